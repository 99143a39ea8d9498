"""Colour pairs, and colours that the app redefines."""

from __future__ import annotations

from typing import Final, SupportsIndex

from .._attributes import A_COLOR
from .._error import error
from .._frame import DEFAULT_COLOR, RGB
from .._terminfo import Terminfo
from .arguments import integer

#: Only a direct-colour terminal has room for more.
MOST_PAIRS: Final = 1 << 17

_WHITE_ON_BLACK: Final = (7, 0)
_DEFAULTS: Final = (DEFAULT_COLOR, DEFAULT_COLOR)
_FULL: Final = 1000  # the scale of color_content
_DIM: Final = 680


class ColorTable:
    """The pairs and colours of one screen, and what its terminal can do with them."""

    __slots__ = (
        "_indexed", "_pairs", "_plain", "_redefined", "_terminfo", "count", "defaults", "pair_count", "started"
    )  # fmt: skip

    def __init__(self, terminfo: Terminfo) -> None:
        self._terminfo = terminfo
        self.started = False
        #: Whether a pair may have the colour -1, which stands for that of plain text.
        self.defaults = False
        #: The colours of text that has no pair.
        self._plain = _WHITE_ON_BLACK
        self.count = 0
        self.pair_count = 0
        self._pairs: dict[int, tuple[int, int]] = {}
        self._redefined: dict[int, tuple[int, int, int]] = {}
        # On a direct-colour terminal, numbers from here up are 0xRRGGBB.
        direct = terminfo.numbers.get("colors", 0) >= 1 << 24
        self._indexed = terminfo.numbers.get("CO", 8) if direct else 1 << 31

    def available(self) -> bool:
        numbers, strings = self._terminfo.numbers, self._terminfo.strings
        settable = ("setaf" in strings and "setab" in strings) or ("setf" in strings and "setb" in strings)
        return "colors" in numbers and "pairs" in numbers and (settable or "scp" in strings)

    def start(self) -> None:
        self.started = True
        count, pair_count = self._terminfo.numbers.get("colors", 0), self._terminfo.numbers.get("pairs", 0)
        if count > 0 and pair_count > 0:
            self.count, self.pair_count = count, pair_count

    def require_started(self) -> None:
        if not self.started:
            raise error("must call start_color() first")

    def color_pair(self, pair_number: SupportsIndex, /) -> int:
        """Return the attribute that draws in a colour pair. It has room for the pairs up to 255."""
        if type(pair_number) is int and 0 <= pair_number < 256 and self.started:
            return pair_number << 8
        pair = integer(pair_number)
        self.require_started()
        return pair << 8 & A_COLOR

    def assume_defaults(self, fg: int, bg: int) -> bool:
        strings = self._terminfo.strings
        if not ("op" in strings or "oc" in strings) or "initp" in strings:
            return False
        if self.count and max(fg, bg) >= self.count:
            return False
        self.defaults = True
        self._plain = (fg, bg)
        self._pairs.pop(0, None)
        return True

    def has_pair(self, pair: int) -> bool:
        # ncurses keeps room past COLOR_PAIRS for the pairs that have a default colour.
        return self.count > 0 and pair <= self.pair_count + 2 * self.count

    def set_pair(self, pair: int, fg: int, bg: int) -> bool:
        if not self.has_pair(pair) or not (self.defaults or (pair > 0 and fg >= 0 and bg >= 0)):
            return False
        if len(self._pairs) >= MOST_PAIRS and pair not in self._pairs:
            return False
        self._pairs[pair] = (fg, bg)
        return True

    def pair(self, pair: int) -> tuple[int, int]:
        return self._pairs.get(pair, (0, 0) if pair else self._plain)

    def shown(self, pair: int) -> tuple[int, int]:
        """A pair's colours as a Frame has them."""
        if not self.count:
            return _DEFAULTS
        fg, bg = self.pair(pair) if pair and self.has_pair(pair) else self._plain
        fg, bg = self._plain[0] if fg < 0 else fg, self._plain[1] if bg < 0 else bg
        return fg if fg < self._indexed else RGB | fg, bg if bg < self._indexed else RGB | bg

    def redefine(self, color: int, red: int, green: int, blue: int) -> bool:
        if "initc" not in self._terminfo.strings or color >= 1 << 15:
            return False
        self._redefined[color] = (red, green, blue)
        return True

    def content(self, color: int) -> tuple[int, int, int]:
        if color in self._redefined:
            return self._redefined[color]
        if self.count >= 1 << 24:
            return (color >> 16) * _FULL // 255, (color >> 8 & 255) * _FULL // 255, (color & 255) * _FULL // 255
        level = _DIM if color < 8 else _FULL
        return level * (color & 1), level * (color >> 1 & 1), level * (color >> 2 & 1)

    def redefined(self) -> tuple[tuple[int, int], ...]:
        return tuple(
            [
                (color, red * 255 // _FULL << 16 | green * 255 // _FULL << 8 | blue * 255 // _FULL)
                for color, (red, green, blue) in sorted(self._redefined.items())
            ]
        )
