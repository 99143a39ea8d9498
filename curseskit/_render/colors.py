"""Colours: the nearest that a terminal has, and the sequences that choose and redefine them."""

from __future__ import annotations

import re
from typing import Final

from .._frame import DEFAULT_COLOR, RGB, Style
from .._terminfo import Terminfo
from .capabilities import CSI, expand, string

# xterm's defaults, which most terminals stay close to.
_FIRST_16: Final = (
    0x000000, 0xCD0000, 0x00CD00, 0xCDCD00, 0x0000EE, 0xCD00CD, 0x00CDCD, 0xE5E5E5,
    0x7F7F7F, 0xFF0000, 0x00FF00, 0xFFFF00, 0x5C5CFF, 0xFF00FF, 0x00FFFF, 0xFFFFFF,
)  # fmt: skip
_CUBE_LEVELS: Final = (0, 95, 135, 175, 215, 255)
_BLACK: Final = 0
_WHITE: Final = 7
#: setf and setb number their colours with red and blue swapped.
_SWAPPED: Final = (0, 4, 2, 6, 1, 5, 3, 7)
_DIRECT_FORM: Final = re.compile(r"\x1b\[38([:;]2[:;]+)1([:;])2[:;]3m")


def rgb_of(color: int) -> int:
    if color >= RGB:
        return color & 0xFFFFFF
    if color < 16:
        return _FIRST_16[color]
    if color >= 232:
        return (8 + 10 * (min(color, 255) - 232)) * 0x010101
    color -= 16
    return _CUBE_LEVELS[color // 36] << 16 | _CUBE_LEVELS[color // 6 % 6] << 8 | _CUBE_LEVELS[color % 6]


def _channels(rgb: int) -> tuple[int, int, int]:
    return rgb >> 16, rgb >> 8 & 255, rgb & 255


def _distance(first: int, second: int) -> int:
    red, green, blue = _channels(first)
    red, green, blue = red - (second >> 16), green - (second >> 8 & 255), blue - (second & 255)
    return red * red + green * green + blue * blue


def _cube_step(level: int) -> int:
    return 0 if level < 48 else 1 if level < 115 else (level - 35) // 40


def _nearest_of_256(rgb: int) -> int:
    """The nearest of the colours 16 to 255. The first 16 are left out, since themes change them."""
    red, green, blue = _channels(rgb)
    cube = 16 + 36 * _cube_step(red) + 6 * _cube_step(green) + _cube_step(blue)
    grey = 232 + min(23, max(0, ((red + green + blue) // 3 - 3) // 10))
    return cube if _distance(rgb, rgb_of(cube)) <= _distance(rgb, rgb_of(grey)) else grey


def _nearest_of_16(rgb: int, bright: bool) -> int:
    """The basic colour of the same hue. By distance, every pale or dark colour would come out grey."""
    red, green, blue = _channels(rgb)
    most, least = max(red, green, blue), min(red, green, blue)
    if most - least < 48:
        if not bright:
            return _BLACK if most < 115 else _WHITE
        return _BLACK if most < 64 else 8 if most < 178 else _WHITE if most < 242 else 15
    middle = (most + least) // 2
    hue = int(red > middle) + 2 * int(green > middle) + 4 * int(blue > middle)
    return hue + 8 if bright and _distance(rgb, _FIRST_16[hue + 8]) < _distance(rgb, _FIRST_16[hue]) else hue


def _brightness(color: int) -> int:
    red, green, blue = _channels(rgb_of(color))
    return (3 * red + 6 * green + blue) // 10


class Colors:
    """The colours that one type of terminal has, and the sequences that select them."""

    def __init__(self, terminfo: Terminfo, direct_color: bool) -> None:
        self._terminfo: Final = terminfo
        self._ansi: Final = bool(string(terminfo, "setaf") and string(terminfo, "setab"))
        settable = self._ansi or bool(string(terminfo, "setf") and string(terminfo, "setb"))
        count = terminfo.numbers.get("colors", 0) if settable else 0
        form = _DIRECT_FORM.fullmatch(expand(terminfo, "setaf", 0x010203))
        if count > 256:  # all but the first few numbers are red, green and blue
            count = terminfo.numbers.get("CO", 8)
        claimed = direct_color or "Tc" in terminfo.flags or "setrgbf" in terminfo.strings
        #: Whether any RGB value can be shown.
        self.direct: Final = form is not None or (claimed and count >= 8 and string(terminfo, "setaf").startswith(CSI))
        self._rgb_lead: Final[str] = form[1] if form else ";2;"
        self._rgb_joint: Final[str] = form[2] if form else ";"
        #: How many colours have the numbers that they have on xterm.
        self.count: Final = 256 if count >= 256 else 16 if count >= 16 and self._ansi else 8 if count >= 8 else 0
        # A colour is redefined only if it can be put back.
        self._put_back: Final = string(terminfo, "oc")
        redefines = self._put_back and string(terminfo, "initc") and "hls" not in terminfo.flags and self._ansi
        self._redefinable: Final = self.count if redefines and "ccc" in terminfo.flags else 0
        self._cache: Final[dict[int, str]] = {}

    def reduce(self, fg: int, bg: int) -> tuple[int, int]:
        """Map a pair of colours to the nearest that the terminal has, keeping readable text readable."""
        if not self.count:
            return DEFAULT_COLOR, DEFAULT_COLOR
        new_fg, new_bg = self._nearest(fg), self._nearest(bg)
        if self.count <= 16 and not self.direct and fg != DEFAULT_COLOR:
            if bg == DEFAULT_COLOR:
                if new_fg == _BLACK and _brightness(fg) >= 48:  # dark grey, most likely on black
                    new_fg = _WHITE
            elif new_fg == new_bg and _distance(rgb_of(fg), rgb_of(bg)) >= 48 * 48:
                new_fg = _WHITE if _brightness(new_bg) < 128 else _BLACK
        return new_fg, new_bg

    def _nearest(self, color: int) -> int:
        if color < self.count:
            return color
        if self.direct:
            return RGB | rgb_of(color)
        if self.count == 256:
            return _nearest_of_256(rgb_of(color))
        return color - 8 if color < 16 else _nearest_of_16(rgb_of(color), self.count == 16)

    def choose(self, color: int, background: bool) -> str:
        """The sequence that selects a colour which `reduce` gave.

        For the default colour it is ECMA-48's SGR 39 or 49, even if the terminal's entry does not promise those.
        """
        if color == DEFAULT_COLOR:
            return CSI + ("49m" if background else "39m")
        if color >= RGB:
            red, green, blue = _channels(color - RGB)
            joint = self._rgb_joint
            return f"{CSI}{48 if background else 38}{self._rgb_lead}{red}{joint}{green}{joint}{blue}m"
        key = 2 * color + int(background)
        found = self._cache.get(key)
        if found is None:
            if self._ansi:
                found = expand(self._terminfo, "setab" if background else "setaf", color)
            else:
                found = expand(self._terminfo, "setb" if background else "setf", _SWAPPED[color % 8])
            self._cache[key] = found
        return found

    def redefine(self, old: tuple[tuple[int, int], ...], new: tuple[tuple[int, int], ...]) -> str:
        """The sequences that take the terminal from one set of redefined colours to another."""
        have = {number: rgb for number, rgb in old if number < self._redefinable}
        want = {number: rgb for number, rgb in new if number < self._redefinable}
        out = ""
        if any(number not in want for number in have):
            out, have = self._put_back, {}
        for number, rgb in want.items():
            if have.get(number) != rgb:
                # In thousandths, rounded up because the entry's way back to 0..255 rounds down.
                out += expand(self._terminfo, "initc", number, *[-(-level * 1000 // 255) for level in _channels(rgb)])
        return out

    def substitute(self, palette: tuple[Style, ...], colors: tuple[tuple[int, int], ...]) -> tuple[Style, ...]:
        """Put RGB values into a palette, for the redefined colours that this terminal cannot redefine."""
        values = {number: RGB | rgb for number, rgb in colors if number >= self._redefinable}
        if not values:
            return palette
        return tuple(
            [Style(s.attrs, values.get(s.fg, s.fg), values.get(s.bg, s.bg), s.link, s.underline) for s in palette]
        )
