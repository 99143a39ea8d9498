"""Between a Page, which has one of bittty's pens for each cell, and the rows of a Frame."""

# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import sys
from functools import lru_cache
from typing import Any, Final

from bittty.style import Color
from bittty.style import Style as Pen

from .._attributes import A_BLINK, A_BOLD, A_DIM, A_INVIS, A_ITALIC, A_REVERSE, A_STANDOUT, A_UNDERLINE, STRIKE
from .._frame import DEFAULT_COLOR, FIRST_CLUSTER, LAST_CLUSTER, PLAIN, RGB, WIDE_TAIL, Frame, Style
from .page import Page, Row, put

_ATTRIBUTES: Final = {
    "bold": A_BOLD,
    "dim": A_DIM,
    "italic": A_ITALIC,
    "underline": A_UNDERLINE,
    "blink": A_BLINK,
    "reverse": A_REVERSE,
    "conceal": A_INVIS,
    "strike": STRIKE,
}
_BITS: Final = [(Pen(**dict[str, Any]({name: True}))._val, bit) for name, bit in _ATTRIBUTES.items()]
_UNDERLINES: Final = {"double": "4:2", "curly": "4:3", "dotted": "4:4", "dashed": "4:5"}

#: The tables start afresh once they have this many entries more than twice those that a whole screen last needed.
TABLE_SLACK: Final = 1024
_MAX_REMEMBERED_PENS: Final = 128


@lru_cache(maxsize=1024)
def _attributes(packed: int) -> int:
    return sum(bit for theirs, bit in _BITS if packed & theirs)


def _color(color: Any) -> int:
    if color is None or color.mode == "default":
        return DEFAULT_COLOR
    return int(color.value) if color.mode == "indexed" else RGB | int.from_bytes(bytes(color.value))


def _underline(pen: Any) -> str:
    color = _color(pen.underline_color)
    parts = [_UNDERLINES.get(pen.underline_style, "")]
    if color != DEFAULT_COLOR:
        parts.append(f"58:2::{color >> 16 & 255}:{color >> 8 & 255}:{color & 255}" if color & RGB else f"58:5:{color}")
    return ";".join(filter(None, parts))


@lru_cache(maxsize=64)
def _repeated(char: str, count: int) -> str:
    """One string for all the rows that are blank or of one style."""
    return char * count


@lru_cache(maxsize=1024)
def _pen(style: Style) -> Any:
    def color(value: int) -> Any:
        if value == DEFAULT_COLOR:
            return None
        return (
            Color("rgb", (value >> 16 & 255, value >> 8 & 255, value & 255)) if value & RGB else Color("indexed", value)
        )

    attrs = style.attrs | (A_REVERSE if style.attrs & A_STANDOUT else 0)
    flags: dict[str, Any] = {name: True for name, bit in _ATTRIBUTES.items() if attrs & bit}
    return Pen(color(style.fg), color(style.bg), hyperlink=style.link or None, **flags)


class RowReader:
    """Turns a page into a frame's rows. It converts only rows that changed, and reuses those that just scrolled."""

    def __init__(self) -> None:
        self.text: tuple[str, ...] = ()
        self.styles: tuple[str, ...] = ()
        self._width = 0
        self._limit = TABLE_SLACK
        self._forget()

    def _forget(self) -> None:
        self.palette: tuple[Style, ...] = (PLAIN,)
        self.clusters: tuple[str, ...] = ()
        self._style_codes = {PLAIN: "\0"}
        #: A style with a link counts as several entries, so that addresses which have gone are soon forgotten.
        self._link_entries = 0
        self._cluster_codes: dict[str, str] = {}
        # Pens are slow to hash, so their codes are found by identity. Each pen is kept, so that its identity is too.
        self._pens: dict[int, tuple[str, Any]] = {}
        #: By the identity of a row: a copy of its cells, and what they gave.
        self._rows: dict[int, tuple[Row, str, str]] = {}

    @property
    def _entries(self) -> int:
        return len(self._style_codes) + len(self._cluster_codes) + self._link_entries

    def read(self, page: Page) -> None:
        if page.width != self._width:
            self._width, self._rows = page.width, {}
        self._read(page.grid)
        if self._entries > self._limit:
            self._forget()
            self._read(page.grid)
            self._limit = 2 * self._entries + TABLE_SLACK
        if len(self.palette) != len(self._style_codes):
            self.palette = tuple(self._style_codes)
        if len(self.clusters) != len(self._cluster_codes):
            self.clusters = tuple(self._cluster_codes)

    def _read(self, grid: list[Row]) -> None:
        known, rows = self._rows, {}
        for y, row in enumerate(grid):
            entry = known.get(id(row))
            if entry is None or entry[0] != row:
                text, styles = self._convert(row)
                if y < len(self.text):
                    text = self.text[y] if self.text[y] == text else text
                    styles = self.styles[y] if self.styles[y] == styles else styles
                entry = (row.copy(), text, styles)
            rows[id(row)] = entry
        self._rows = rows
        _, texts, styles_of_rows = zip(*rows.values(), strict=True)
        if texts != self.text:
            self.text = texts
        if styles_of_rows != self.styles:
            self.styles = styles_of_rows

    def _convert(self, row: Row) -> tuple[str, str]:
        width = self._width
        if len(row) == 1:
            return _repeated(" ", width), _repeated(self._code_of(row[0][0]), width)
        text = "".join([char for _, char in row])
        if not text.isascii():
            text = "".join([char if len(char) == 1 else self._cluster_code(char) for _, char in row])
        styles, last, count = "", row[0][0], 0
        for pen, _ in row:
            if pen is last:
                count += 1
            else:
                styles += self._code_of(last) * count
                last, count = pen, 1
        code = self._code_of(last)
        return text[:width].ljust(width), styles.ljust(width, code) if styles else _repeated(code, width)

    def _code_of(self, pen: Any) -> str:
        known = self._pens.get(id(pen))
        if known is None:
            if len(self._pens) >= _MAX_REMEMBERED_PENS:
                self._pens.clear()
            known = self._pens[id(pen)] = (self._style_code(pen), pen)
        return known[0]

    def _style_code(self, pen: Any) -> str:
        attrs = _attributes(pen._val)
        underline = _underline(pen) if attrs & A_UNDERLINE else ""
        style = Style(attrs, _color(pen.fg), _color(pen.bg), pen.hyperlink or "", underline)
        codes = self._style_codes
        if style not in codes:
            if len(codes) > sys.maxunicode:
                return codes[PLAIN]
            codes[style] = chr(len(codes))
            self._link_entries += len(style.link) // 64
        return codes[style]

    def _cluster_code(self, chars: str) -> str:
        if not chars:
            return WIDE_TAIL
        codes = self._cluster_codes
        if chars not in codes and FIRST_CLUSTER + len(codes) > LAST_CLUSTER:
            return chars[0]
        return codes.get(chars) or codes.setdefault(chars, chr(FIRST_CLUSTER + len(codes)))


def paint(page: Page, frame: Frame, before: Frame | None) -> bool:
    """Put on the page the cells in which `frame` differs from `before`, or is to be redrawn. True if any."""
    rows, cols = min(len(page.grid), frame.size[0]), min(page.width, frame.size[1])
    missed = frame.redraw_count - before.redraw_count if before else 0
    if before and (before.size != frame.size or missed > len(frame.redraws)):
        before = None
    redraws = frame.redraws[-missed:] if missed > 0 else ()
    same_tables = before is not None and (before.palette, before.clusters) == (frame.palette, frame.clusters)
    painted = False
    for y in range(rows):
        spans = [range(redraw.left, redraw.right + 1) for redraw in redraws if redraw.top <= y <= redraw.bottom]
        if (
            before
            and same_tables
            and not spans
            and (before.text[y], before.styles[y]) == (frame.text[y], frame.styles[y])
        ):
            continue
        row, text, styles, drawn = page.grid[y], frame.text[y], frame.styles[y], cols
        if before is None:  # The blanks at the end of the row need no cells of their own.
            drawn = min(cols, max(len(text.rstrip(" ")), len(styles.rstrip(styles[-1]))))
            page.erase(y, drawn, cols, _pen(frame.palette[ord(styles[-1])]))
        for x in range(drawn):
            chars, style = cell = frame.cell(y, x)
            if not chars:
                continue
            end = x + 1 + text.startswith(WIDE_TAIL, x + 1)
            if before and before.cell(y, x) == cell and not any(x in span or end - 1 in span for span in spans):
                continue
            painted = True
            pen = _pen(style)
            put(row, x, [(pen, " ")] if end > cols else [(pen, chars), (pen, "")][: end - x])
    return painted
