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
    STRIKE,
)
from .._frame import DEFAULT_COLOR, Style
from .._terminfo import Terminfo
from .capabilities import CSI, expand, string
from .colors import Colors
from .links import END_LINK, Links

#: Each attribute, the capability and the SGR parameter that start it, and its bit in `ncv`.
_ATTRIBUTES: Final = (
    (A_BOLD, "bold", "1", 32),
    (A_DIM, "dim", "2", 16),
    (A_ITALIC, "sitm", "3", 32768),
    (A_UNDERLINE, "smul", "4", 2),
    (A_BLINK, "blink", "5", 8),
    (A_REVERSE, "rev", "7", 4),
    (A_INVIS, "invis", "8", 64),
    (STRIKE, "smxx", "9", 0),
)
_SEEN_ON_A_BLANK: Final = A_STANDOUT | A_UNDERLINE | A_REVERSE | STRIKE

_SGR: Final = re.compile(r"\x1b\[[0-9;:]*m")
_SGR_RESET: Final = re.compile(r"\x1b\[0?(;10)?m")
_SGR_COLOR: Final = re.compile(r"\x1b\[([0-9]*;)*[34][0-9][;m]")
#: The attributes that are the parameters of `sgr`, after standout.
_SGR_ORDER: Final = (A_UNDERLINE, A_REVERSE, A_BLINK, A_DIM, A_BOLD, A_INVIS)
_MOST_PENS: Final = 4096
_MOST_CHANGES: Final = 16384


class Pen:
    """A style, reduced to the attributes and colours that the terminal has."""

    __slots__ = ("attrs", "bg", "changes", "erases", "fg", "graphic", "key", "link", "underline")

    def __init__(
        self, attrs: int, fg: int, bg: int, graphic: bool, erases: bool, link: str = "", underline: str = ""
    ) -> None:
        self.attrs: Final = attrs
        self.fg: Final = fg
        self.bg: Final = bg
        #: Whether letters are line drawing.
        self.graphic: Final = graphic
        #: Whether erasing with this pen looks the same as writing blanks with it.
        self.erases: Final = erases
        #: The sequence that starts the pen's link, or "".
        self.link: Final = link
        #: The sequence that gives the underline its shape and colour, or "".
        self.underline: Final = underline
        #: Equal for pens that look the same. A string, because it remembers its hash.
        self.key: Final = f"{attrs} {fg} {bg}{link}{underline}"
        #: The sequences that lead to other pens, by key.
        self.changes: Final[dict[str, str]] = {}

    def without_link(self) -> Pen:
        """The pen for moving cells, since some terminals would put a link on the blanks that come in."""
        return Pen(self.attrs, self.fg, self.bg, self.graphic, False, "", self.underline) if self.link else self


class Pens:
    """Makes the pens of one type of terminal, and the sequences that change from one to another."""

    def __init__(self, terminfo: Terminfo, colors: Colors, links: Links, capable: bool) -> None:
        #: Whether underlines can have a shape and a colour.
        self.styles_underlines: Final = capable or "Smulx" in terminfo.strings or "Su" in terminfo.flags
        self._links: Final = links
        self._colors: Final = colors
        self._bce: Final = "bce" in terminfo.flags
        self._all_off: Final = string(terminfo, "sgr0")
        self._default_colors: Final = string(terminfo, "op") if colors.count else ""
        self._ecma: Final = bool(_SGR_RESET.search(self._all_off))
        # Outside ECMA-48 one attribute often ends the last, and only `sgr` can combine them.
        self._sets_all: Final = terminfo if not self._ecma and string(terminfo, "sgr") else None
        self._each_default: Final = "AX" in terminfo.flags or self._default_colors == CSI + "39;49m"

        self._on: Final[dict[int, str]] = {}
        self._not_with_color = 0
        self._seen_on_a_blank = _SEEN_ON_A_BLANK
        # Where an attribute takes up a cell (xmc), using it would shift the text.
        usable = bool(self._all_off) and terminfo.numbers.get("xmc", 0) <= 0
        for bit, name, on, ncv in _ATTRIBUTES:
            sequence = string(terminfo, name) or (string(terminfo, "smso") if bit == A_REVERSE else "")
            # Some consoles show an attribute as a colour, which would undo the style's own.
            if sequence and usable and not _SGR_COLOR.search(sequence):
                self._on[bit] = sequence
                if sequence != f"{CSI}{on}m":  # it may be made of others, as where bold is underlined reverse
                    self._seen_on_a_blank |= bit
            if terminfo.numbers.get("ncv", 0) & ncv:
                self._not_with_color |= bit
        self._standout: Final = self._find_standout(terminfo) if usable else 0
        self._supported: Final = sum(self._on)

        # A garbled terminal may be in its alternate character set. A font chosen by SGR ends with the attributes.
        letters = string(terminfo, "rmacs")
        #: The sequence that takes the terminal from any pen to `plain`. It does not end an open link.
        self.reset: Final = (
            self._all_off
            + ("" if self._ecma else self._default_colors)
            + ("" if letters in self._all_off or _SGR.search(letters) else letters)
        )

        self.plain: Final = Pen(0, DEFAULT_COLOR, DEFAULT_COLOR, False, True)
        self._pens: Final[dict[Style, Pen]] = {}
        self._changes_cached = 0

    def _find_standout(self, terminfo: Terminfo) -> int:
        """The attributes that the entry shows standout as: reverse on most terminals, and bold too on a VT100."""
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
            pen = self._make(style)
            # Links stay out of the caches, which every session shares and which are bounded only in number.
            if not style.link:
                if len(self._pens) >= _MOST_PENS:
                    self._forget()
                self._pens[style] = pen
        return pen

    def change(self, old: Pen, new: Pen) -> str:
        if old.link or new.link:
            return ("" if old.link == new.link else new.link or END_LINK) + self._change(old, new)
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
        link = self._links.start(style.link)
        erases = not attrs & self._seen_on_a_blank and not link and (self._bce or bg == DEFAULT_COLOR)
        styled = style.underline and self.styles_underlines and attrs & A_UNDERLINE
        underline = f"{CSI}{style.underline}m" if styled else ""
        return Pen(attrs, fg, bg, bool(style.attrs & A_ALTCHARSET), erases, link, underline)

    def _change(self, old: Pen, new: Pen) -> str:
        """The sequence from one pen to another. As on ncurses, only a reset ends an attribute."""
        colors = self._change_colors(old, new) if old.underline == new.underline else None
        if colors is not None and old.attrs == new.attrs:
            return colors
        if colors is not None and not old.attrs & ~new.attrs and not self._sets_all:
            return _joined(self._starts(new.attrs & ~old.attrs)) + colors
        starts, colors = self._starts(new.attrs), self._change_colors(self.plain, new) or ""
        if not self._ecma:
            return self.reset + "".join(starts) + colors
        return (_joined([CSI + "0m", *starts]) if starts else CSI + "m") + colors + new.underline

    def _starts(self, attrs: int) -> list[str]:
        if self._sets_all and attrs:
            standout = bool(attrs & A_REVERSE) and not string(self._sets_all, "rev")
            most = expand(self._sets_all, "sgr", int(standout), *[int(attrs & bit != 0) for bit in _SGR_ORDER])
            return [most, *[self._on[bit] for bit in (A_ITALIC, STRIKE) if attrs & bit]]
        return [sequence for bit, sequence in self._on.items() if attrs & bit]

    def _change_colors(self, old: Pen, new: Pen) -> str | None:
        """The sequences for the colours that differ, or None where a reset is the only way or the shortest."""
        out = ""
        for before, after, background in ((old.fg, new.fg, False), (old.bg, new.bg, True)):
            if before == after:
                continue
            if after == DEFAULT_COLOR and (new.key == self.plain.key or not self._each_default):
                return None
            out += self._colors.choose(after, background)
        return out


def _joined(sequences: list[str]) -> str:
    """Join sequences, into a single SGR sequence if they are all SGR."""
    if len(sequences) > 1 and all(_SGR.fullmatch(sequence) for sequence in sequences):
        return CSI + ";".join([sequence[2:-1] for sequence in sequences]) + "m"
    return "".join(sequences)
