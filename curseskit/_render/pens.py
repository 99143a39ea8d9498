"""Styles as a terminal can show them, and the shortest sequence from one to another."""

from __future__ import annotations

import re
from typing import Final

from .._attributes import (
    A_ALTCHARSET,
    A_BLINK,
    A_BOLD,
    A_DIM,
    A_INVIS,
    A_ITALIC,
    A_REVERSE,
    A_STANDOUT,
    A_UNDERLINE,
    CURSES_LINE_DRAWING,
    STRIKE,
)
from .._frame import DEFAULT_COLOR, Style
from .._terminfo import Terminfo
from .capabilities import CSI, expand, shorter, string
from .colors import Colors

#: Each attribute, the capability that starts it, the SGR parameters that start and end it, and its bit in `ncv`.
_ATTRIBUTES: Final = (
    (A_BOLD, "bold", "1", "", 32),
    (A_DIM, "dim", "2", "", 16),
    (A_ITALIC, "sitm", "3", "23", 32768),
    (A_UNDERLINE, "smul", "4", "24", 2),
    (A_BLINK, "blink", "5", "", 8),
    (A_REVERSE, "rev", "7", "27", 4),
    (A_INVIS, "invis", "8", "", 64),
    (STRIKE, "smxx", "9", "29", 0),
)
_SEEN_ON_A_BLANK: Final = A_STANDOUT | A_UNDERLINE | A_REVERSE | STRIKE

# The other letters of `acsc` look different from one terminal to the next.
_VT100_GRAPHICS: Final = "`afgjklmnopqrstuvwxyz{|}~"
_TO_UNICODE: Final = {ord(letter): char for letter, char in CURSES_LINE_DRAWING.items()}

_SGR: Final = re.compile(r"\x1b\[[0-9;:]*m")
_SGR_RESET: Final = re.compile(r"\x1b\[0?(;10)?m")
_SGR_COLOR: Final = re.compile(r"\x1b\[([0-9]*;)*[34][0-9][;m]")
#: The attributes that are the parameters of `sgr`, after standout.
_SGR_ORDER: Final = (A_UNDERLINE, A_REVERSE, A_BLINK, A_DIM, A_BOLD, A_INVIS)
_MOST_PENS: Final = 4096
_MOST_CHANGES: Final = 16384


class Pen:
    """A style that the terminal has."""

    __slots__ = ("attrs", "bg", "changes", "erases", "fg", "graphic", "key")

    def __init__(self, attrs: int, fg: int, bg: int, graphic: bool, erases: bool) -> None:
        self.attrs: Final = attrs
        self.fg: Final = fg
        self.bg: Final = bg
        #: Whether letters are line drawing.
        self.graphic: Final = graphic
        #: Whether erasing with this pen looks the same as writing blanks with it.
        self.erases: Final = erases
        #: Equal for pens that look the same. A string, because it remembers its hash.
        self.key: Final = f"{attrs} {fg} {bg} {graphic}"
        #: The sequences that lead to other pens, by key.
        self.changes: Final[dict[str, str]] = {}


class Pens:
    def __init__(self, terminfo: Terminfo, colors: Colors) -> None:
        self._colors: Final = colors
        self._bce: Final = "bce" in terminfo.flags
        self._all_off: Final = string(terminfo, "sgr0")
        self._default_colors: Final = string(terminfo, "op") if colors.count else ""
        self._ecma: Final = bool(_SGR_RESET.search(self._all_off))
        # Outside ECMA-48 one attribute often ends the last, and only `sgr` can combine them.
        self._sets_all: Final = terminfo if not self._ecma and string(terminfo, "sgr") else None
        self._each_default: Final = "AX" in terminfo.flags or self._default_colors == CSI + "39;49m"

        self._on: Final[dict[int, str]] = {}
        self._off: Final[dict[int, str]] = {}
        self._not_with_color = 0
        self._seen_on_a_blank = _SEEN_ON_A_BLANK
        # Where an attribute takes up a cell (xmc), using it would shift the text.
        usable = bool(self._all_off) and terminfo.numbers.get("xmc", 0) <= 0
        endings = [string(terminfo, name) for name in ("ritm", "rmul", "rmso", "rmxx")]
        for bit, name, on, off, ncv in _ATTRIBUTES:
            sequence = string(terminfo, name) or (string(terminfo, "smso") if bit == A_REVERSE else "")
            # Some consoles show an attribute as a colour, which would undo the style's own.
            if sequence and usable and not _SGR_COLOR.search(sequence):
                self._on[bit] = sequence
                if sequence != f"{CSI}{on}m":  # it may be made of others, as where bold is underlined reverse
                    self._seen_on_a_blank |= bit
                elif off and f"{CSI}{off}m" in endings:
                    self._off[bit] = f"{CSI}{off}m"
            if terminfo.numbers.get("ncv", 0) & ncv:
                self._not_with_color |= bit
        if self._seen_on_a_blank != _SEEN_ON_A_BLANK:
            self._off.clear()
        self._standout: Final = self._find_standout(terminfo) if usable else 0
        self._supported: Final = sum(self._on)

        # U8 marks terminals that have no alternate character set in UTF-8, and a font chosen by SGR is code page 437.
        enter, leave, pairs = string(terminfo, "smacs"), string(terminfo, "rmacs"), string(terminfo, "acsc")
        native = usable and bool(enter and leave) and not terminfo.numbers.get("U8") and not _SGR.search(enter)
        self._graphics: Final = {
            ord(pairs[at]): pairs[at + 1]
            for at in range(0, len(pairs) - 1 if native else 0, 2)
            if pairs[at] in _VT100_GRAPHICS and " " < pairs[at + 1] <= "~"
        }
        self._letters: Final = "".join([chr(code) for code in self._graphics]) + " "
        self._graphics_on: Final = enter if self._graphics else ""
        self._graphics_off: Final = leave if self._graphics else ""
        #: Makes line drawing available.
        self.prepare: Final = string(terminfo, "enacs") if self._graphics else ""
        #: Leads to `plain` from any state.
        self.reset: Final = (
            self._all_off
            + ("" if self._ecma else self._default_colors)
            + ("" if self._graphics_off in self._all_off else self._graphics_off)
        )

        self.plain: Final = Pen(0, DEFAULT_COLOR, DEFAULT_COLOR, False, True)
        self._pens: Final[dict[Style, Pen]] = {}
        self._changes_cached = 0

    def _find_standout(self, terminfo: Terminfo) -> int:
        """The attributes that the entry shows standout as: reverse on most, with bold on a VT100, its own on screen."""
        sequence = string(terminfo, "smso")
        match = _SGR.search(expand(terminfo, "sgr", 1) or sequence) if self._ecma else None
        if match is None or not sequence:
            return A_REVERSE
        bits = {on: bit for bit, on in self._on.items()}
        parts = [f"{CSI}{part}m" for part in match[0][2:-1].split(";") if part not in ("", "0", "10")]
        if parts and all(part in bits for part in parts):
            return sum({bits[part] for part in parts})
        if _SGR_COLOR.search(sequence):
            return A_REVERSE
        self._on[A_STANDOUT] = sequence
        return A_STANDOUT

    def of(self, style: Style) -> Pen:
        pen = self._pens.get(style)
        if pen is None:
            if len(self._pens) >= _MOST_PENS:
                self._forget()
            pen = self._pens[style] = self._make(style)
        return pen

    def line_drawing(self, letters: str, pen: Pen) -> tuple[str, Pen]:
        """What to send for letters under A_ALTCHARSET, and with which pen."""
        if self._graphics and not letters.strip(self._letters):
            return letters.translate(self._graphics), pen
        return letters.translate(_TO_UNICODE), self.of(Style(pen.attrs, pen.fg, pen.bg))

    def change(self, old: Pen, new: Pen) -> str:
        found = old.changes.get(new.key)
        if found is None:
            if self._changes_cached >= _MOST_CHANGES:
                self._forget()
            self._changes_cached += 1
            found = old.changes[new.key] = self._change(old, new)
        return found

    def _forget(self) -> None:
        self._pens.clear()
        self.plain.changes.clear()
        self._changes_cached = 0

    def _make(self, style: Style) -> Pen:
        attrs = style.attrs & ~A_STANDOUT | self._standout if style.attrs & A_STANDOUT else style.attrs
        attrs &= self._supported
        fg, bg = self._colors.reduce(style.fg, style.bg)
        if attrs & self._not_with_color and (fg != DEFAULT_COLOR or bg != DEFAULT_COLOR):
            if attrs & self._not_with_color & A_REVERSE:
                fg, bg = max(bg, 0), 7 if fg == DEFAULT_COLOR else fg
            attrs &= ~self._not_with_color
        graphic = bool(style.attrs & A_ALTCHARSET)
        erases = not attrs & self._seen_on_a_blank and not graphic and (self._bce or bg == DEFAULT_COLOR)
        return Pen(attrs, fg, bg, graphic, erases)

    def _change(self, old: Pen, new: Pen) -> str:
        shift = "" if old.graphic == new.graphic else self._graphics_on if new.graphic else self._graphics_off
        if old.attrs == new.attrs and old.fg == new.fg and old.bg == new.bg:
            return shift
        step = self._steps(old, new)
        if self._ecma:  # SGR leaves the character set alone
            if step and not old.attrs & ~new.attrs and new.fg != DEFAULT_COLOR and new.bg != DEFAULT_COLOR:
                return _joined(step) + shift
            afresh = self._steps(self.plain, new)
            return shorter(_joined([CSI + "0m", *afresh]) if afresh else CSI + "m", _joined(step)) + shift
        if step and not (self._sets_all and old.attrs != new.attrs):
            return "".join(step) + shift
        return self.reset + "".join(self._steps(self.plain, new)) + (self._graphics_on if new.graphic else "")

    def _steps(self, old: Pen, new: Pen) -> list[str]:
        """The sequences that change only what differs. None if something can be ended only by a reset."""
        steps = []
        if self._sets_all and new.attrs & ~old.attrs:
            standout = bool(new.attrs & A_REVERSE) and not string(self._sets_all, "rev")
            steps.append(
                expand(self._sets_all, "sgr", int(standout), *[int(new.attrs & bit != 0) for bit in _SGR_ORDER])
            )
            steps += [self._on[bit] for bit in (A_ITALIC, STRIKE) if new.attrs & bit]
        elif old.attrs != new.attrs:
            for bit, sequence in self._on.items():
                if new.attrs & bit and not old.attrs & bit:
                    steps.append(sequence)
                elif old.attrs & bit and not new.attrs & bit:
                    if bit not in self._off:
                        return []
                    steps.append(self._off[bit])
        for before, after, background in ((old.fg, new.fg, False), (old.bg, new.bg, True)):
            if before == after:
                continue
            if after != DEFAULT_COLOR:
                steps.append(self._colors.choose(after, background))
            elif self._each_default:
                steps.append(CSI + ("49m" if background else "39m"))
            else:
                return []
        return steps


def _joined(sequences: list[str]) -> str:
    """As one SGR sequence, if that is what they all are."""
    if len(sequences) > 1 and all(_SGR.fullmatch(sequence) for sequence in sequences):
        return CSI + ";".join([sequence[2:-1] for sequence in sequences]) + "m"
    return "".join(sequences)
