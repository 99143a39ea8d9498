"""What the code points of a screen's rows stand for. Both tables are bounded, and give back what no row uses."""

from __future__ import annotations

from typing import Final

from .._attributes import A_ATTRIBUTES, A_COLOR
from .._frame import FIRST_CLUSTER, LAST_CLUSTER, PLAIN, Style
from .characters import UNPRINTABLE, width
from .colors import ColorTable
from .rows import NO_STYLE
from .styling import LARGEST_UNSTYLED, applied, link_size, without_link

MOST_STYLES: Final = 1 << 15
MOST_CLUSTERS: Final = 1 << 15
#: The most bytes in the addresses of a screen's styles. Text that links to further ones is plain.
MOST_LINK_BYTES: Final = 1 << 20
#: A character and its marks, as in ncurses.
LONGEST_CLUSTER: Final = 5
#: How many entries may be asked for between two sweeps, if the table is smaller than that.
SWEEP_AFTER: Final = 1024
#: This many bytes of a link's address count as one entry towards SWEEP_AFTER, so that long links are swept in time.
_LINK_BYTES_AN_ENTRY: Final = 16

#: The attributes other than the colour pair.
VIDEO: Final = A_ATTRIBUTES & ~A_COLOR
#: After overlay, a cell can show one pair while inch reports another. The first is then kept this far above A_COLOR.
SHOWN_PAIR_SHIFT: Final = 24


def shown_color(attrs: int) -> int:
    """The pair that a cell is shown in, as A_COLOR bits."""
    return attrs >> SHOWN_PAIR_SHIFT & A_COLOR or attrs & A_COLOR


def _sweep_is_due(asked: int, size: int, most: int) -> bool:
    return asked >= SWEEP_AFTER and (2 * asked >= size or size >= most)


class Styles:
    """A code point for each combination of attributes, colours and link."""

    __slots__ = ("_asked", "_colors", "_free", "_link_bytes", "_palette", "_unresolved", "codes", "values")

    def __init__(self, colors: ColorTable) -> None:
        self._colors = colors
        self.codes: dict[int, str] = {0: NO_STYLE}
        self.values: list[int] = [0]
        self._free: list[int] = []
        self._asked = 0
        self._link_bytes = 0
        self._palette: tuple[Style, ...] = (PLAIN,)
        #: The entries that are new since the palette was made, or None if any may have changed.
        self._unresolved: list[int] | None = []

    def code(self, attrs: int) -> str:
        code = self.codes.get(attrs)
        if code is not None:
            return code
        link = link_size(attrs)
        self._asked += 1 + link // _LINK_BYTES_AN_ENTRY
        if self._link_bytes + link > MOST_LINK_BYTES:
            return self.code(without_link(attrs))
        if self._free:
            number = self._free.pop()
            self.values[number] = attrs
        elif len(self.values) < MOST_STYLES:
            number = len(self.values)
            self.values.append(attrs)
        else:
            return self.codes.get(attrs & A_COLOR, NO_STYLE)
        self._link_bytes += link
        self._changed(number)
        code = self.codes[attrs] = chr(number)
        return code

    def _changed(self, number: int) -> None:
        if self._unresolved is not None:
            self._unresolved.append(number)

    def recolor(self) -> None:
        self._unresolved = None

    def palette(self) -> tuple[Style, ...]:
        numbers = list(range(len(self.values))) if self._unresolved is None else self._unresolved
        if numbers:
            self._unresolved = []
            entries = list(self._palette) + [PLAIN] * (len(self.values) - len(self._palette))
            for number in numbers:
                attrs = self.values[number]
                fg, bg = self._colors.shown(shown_color(attrs) >> 8)
                style = Style(attrs & VIDEO, fg, bg)
                entries[number] = applied(attrs, style) if attrs > LARGEST_UNSTYLED else style
            palette = tuple(entries)
            if palette != self._palette:
                self._palette = palette
        return self._palette

    def wants_sweep(self) -> bool:
        return _sweep_is_due(self._asked, len(self.codes), MOST_STYLES)

    def sweep(self, used: set[str]) -> None:
        """Free the code points that are not in `used`. ASCII ones are always kept, so that most rows need not be
        read.
        """
        self._asked = 0
        for attrs, code in list(self.codes.items()):
            if not code.isascii() and code not in used:
                del self.codes[attrs]
                self._free.append(ord(code))
                if link := link_size(attrs):
                    self._link_bytes -= link
                    self.values[ord(code)] = 0
                    self._changed(ord(code))


class Clusters:
    """A code point for each character with combining marks, and for each that must not reach a terminal."""

    __slots__ = ("_asked", "_codes", "_free", "_published", "_shown", "_stale", "_values")

    def __init__(self) -> None:
        self._codes: dict[str, str] = {}
        self._values: list[str] = []
        self._shown: list[str] = []
        self._free: list[int] = []
        self._asked = 0
        self._published: tuple[str, ...] = ()
        self._stale = False

    def cell(self, text: str) -> str:
        """What a row holds for a character and its marks."""
        printable = width(text[0]) != UNPRINTABLE
        if printable and len(text) == 1:
            return text
        code = self._codes.get(text)
        if code is not None:
            return code
        self._asked += 1
        if self._free:
            number = self._free.pop()
        elif len(self._values) < MOST_CLUSTERS:
            number = len(self._values)
            self._values.append("")
            self._shown.append("")
        else:
            return text[0] if printable else " "
        self._values[number] = text
        self._shown[number] = text if printable else " "
        self._stale = True
        code = self._codes[text] = chr(FIRST_CLUSTER + number)
        return code

    def text(self, cell: str) -> str:
        code = ord(cell)
        return self._values[code - FIRST_CLUSTER] if FIRST_CLUSTER <= code <= LAST_CLUSTER else cell

    def published(self) -> tuple[str, ...]:
        if self._stale:
            self._stale = False
            self._published = tuple(self._shown)
        return self._published

    def wants_sweep(self) -> bool:
        return _sweep_is_due(self._asked, len(self._codes), MOST_CLUSTERS)

    def sweep(self, used: set[str]) -> None:
        self._asked = 0
        for text, code in list(self._codes.items()):
            if code not in used:
                del self._codes[text]
                self._free.append(ord(code) - FIRST_CLUSTER)
