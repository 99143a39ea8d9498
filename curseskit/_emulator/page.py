"""The cells of one screen, in place of bittty's own page, which holds every cell whether drawn or not."""

from __future__ import annotations

from typing import Any

#: A pen of bittty's, and the characters in the cell. The right half of a double-width character has none.
Cell = tuple[Any, str]
#: The cells from the left edge on. The last is a blank that stands for all further ones, so memory follows the text.
Row = list[Cell]


def reach(row: Row, end: int) -> None:
    """Give each column before `end` a cell of its own."""
    if len(row) <= end:
        row += [row[-1]] * (end + 1 - len(row))


def split(row: Row, x: int) -> None:
    """Blank the double-width character, if there is one, that lies across the left edge of column x."""
    if x < len(row) and not row[x][1]:
        row[x - 1] = row[x] = (row[x][0], " ")


def put(row: Row, x: int, cells: list[Cell]) -> None:
    end = x + len(cells)
    reach(row, end)
    split(row, x)
    split(row, end)
    row[x:end] = cells


class Page:
    """The main or the alternate screen. Its methods take places that are on it."""

    def __init__(self, rows: int, cols: int, plain: Any) -> None:
        self._blank = (plain, " ")
        self.width = cols
        self.grid: list[Row] = [[self._blank] for _ in range(rows)]
        #: For each row, whether text ran over from it into the next.
        self.wrapped = [False] * rows

    def erase(self, y: int, start: int, end: int, pen: Any) -> None:
        row = self.grid[y]
        if end < self.width:
            put(row, start, [(pen, " ")] * (end - start))
        elif start < len(row) - 1 or row[-1][0] is not pen:
            reach(row, start)
            split(row, start)
            row[start:] = [(pen, " ")]

    def erase_rows(self, start: int, end: int, pen: Any) -> None:
        self.grid[start:end] = [[(pen, " ")] for _ in range(start, end)]
        self.wrapped[start:end] = [False] * (end - start)

    def shift(self, y: int, x: int, end: int, count: int, pen: Any) -> None:
        """Insert blanks at x, or delete characters there if `count` is negative, and move the rest up to `end`."""
        row, moved = self.grid[y], min(abs(count), end - x)
        reach(row, end)
        for edge in (x, end, end - moved if count > 0 else x + moved):
            split(row, edge)
        blanks = [(pen, " ")] * moved
        row[x:end] = blanks + row[x : end - moved] if count > 0 else row[x + moved : end] + blanks

    def scroll(self, top: int, end: int, lines: int, pen: Any) -> None:
        """Move the rows from `top` to before `end` up, or down if `lines` is negative."""
        count = min(abs(lines), end - top)
        gone, new = (top, end - count) if lines > 0 else (end - count, top)
        del self.grid[gone : gone + count], self.wrapped[gone : gone + count]
        self.grid[new:new] = [[(pen, " ")] for _ in range(count)]
        self.wrapped[new:new] = [False] * count

    def scroll_columns(self, top: int, end: int, left: int, right: int, lines: int, pen: Any) -> None:
        """Scroll only the columns from `left` to before `right`."""
        rows, count = self.grid[top:end], min(abs(lines), end - top)
        for row in rows:
            reach(row, right)
            split(row, left)
            split(row, right)
        parts, blanks = [row[left:right] for row in rows], [[(pen, " ")] * (right - left)] * count
        for row, part in zip(rows, parts[count:] + blanks if lines > 0 else blanks + parts, strict=False):
            row[left:right] = part

    # bittty calls the rest.

    def resize(self, width: int, height: int) -> None:
        kept = min(width, self.width)
        for y, row in enumerate(self.grid[:height] if width != self.width else ()):
            if len(row) > kept + 1 or width > kept:
                self.erase(y, kept, self.width, self._blank[0])
        more = height - len(self.grid)
        self.grid[height:] = [[self._blank] for _ in range(more)]
        self.wrapped[height:] = [False] * more
        self.width = width

    def set_line_wrapped(self, y: int) -> None:
        self.wrapped[y] = True

    def is_line_wrapped(self, y: int) -> bool:
        return self.wrapped[y]

    def clear_line(self, y: int, *_how: object) -> None:
        self.grid[y], self.wrapped[y] = [self._blank], False

    def reset_line_attributes(self) -> None:
        """Lines of double size are not emulated, and `clear_line` follows for each row."""

    reset_wrapped_lines = reset_line_attributes
