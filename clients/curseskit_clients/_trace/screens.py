"""Screens as the page's script reads them, within a budget of bytes. Each row and each style is stored once."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import groupby

from curseskit import A_BOLD, A_INVIS, A_ITALIC, A_UNDERLINE
from curseskit._internal import STRIKE, Style, char_width

from .._screenshot import Screenshot
from .._theme import Theme
from .page import as_json

_CLASSES = {A_BOLD: "bold", A_ITALIC: "italic", A_UNDERLINE: "underline", STRIKE: "strike", A_INVIS: "invisible"}


class TraceFull(Exception):
    """The trace has no room for what was to be added."""


class Budget:
    """The bytes that a trace has left."""

    def __init__(self, size: int) -> None:
        self._left = size

    def spend(self, text: str) -> None:
        if len(text) >= self._left:
            raise TraceFull
        self._left -= len(text) + 1  # A comma follows it.


class Table:
    """A list of JSON values, in which equal values have one index."""

    def __init__(self, budget: Budget) -> None:
        self.values: list[object] = []
        self._budget = budget
        self._indexes: dict[str, int] = {}

    def index(self, value: object) -> int:
        text = as_json(value)
        if text not in self._indexes:
            self._budget.spend(text)
            self._indexes[text] = len(self.values)
            self.values.append(value)
        return self._indexes[text]


class ScreenTables:
    """A screen lists its rows, a row lists its runs, and a run is a style and its cells.

    The cells are a string if each is one code point, and otherwise a list in which "" is a wide character's right half.
    """

    def __init__(self, budget: Budget) -> None:
        self.styles, self.rows, self.screens = Table(budget), Table(budget), Table(budget)
        self._known_rows: dict[Hashable, int] = {}

    def add(self, screen: Screenshot) -> int:
        frame = screen._frame
        theme = Theme(screen._light, frame.colors)
        tables = id(frame.palette), id(frame.clusters), frame.colors, screen._light
        rows = []
        for y, key in enumerate(zip(frame.text, frame.styles, strict=True)):
            if (key, tables) not in self._known_rows:
                runs = groupby((frame.cell(y, x) for x in range(screen.size[1])), key=lambda cell: cell[1])
                row = [self._run([char for char, _ in cells], style, theme) for style, cells in runs]
                self._known_rows[key, tables] = self.rows.index(row)
            rows.append(self._known_rows[key, tables])
        cursor = screen.cursor if screen.modes.cursor else None
        return self._screen(rows, screen.size[1], theme, cursor=cursor, title=screen.title)

    def add_text(self, text: str) -> int:
        """Add plain text, such as a snapshot's, as if it were a screen."""
        theme, lines = Theme(light=False), [_cells(line) for line in text.removesuffix("\n").split("\n")]
        rows = [self.rows.index([self._run(cells, Style(), theme)]) for cells in lines]
        return self._screen(rows, max(map(len, lines)), theme)

    def _screen(self, rows: list[int], cols: int, theme: Theme, **more: object) -> int:
        return self.screens.index({"rows": rows, "cols": cols, "ink": theme.ink, "paper": theme.paper, **more})

    def _run(self, cells: list[str], style: Style, theme: Theme) -> tuple[int, str | list[str]]:
        classes = " ".join(name for bit, name in _CLASSES.items() if style.attrs & bit)
        index = self.styles.index([*theme.colors(style), classes, style.link])
        return index, "".join(cells) if all(len(cell) == 1 for cell in cells) else cells


def _cells(line: str) -> list[str]:
    cells: list[str] = []
    for char in line:
        if width := char_width(char):
            cells += [char, ""] if width == 2 else [char]
        elif cells:
            cells[-1 if cells[-1] else -2] += char
    return cells
