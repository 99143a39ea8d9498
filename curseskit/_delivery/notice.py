"""A message from the server that a terminal shows with an app's output, without the app's knowledge."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Final

from .._attributes import A_BOLD, A_REVERSE
from .._draw.characters import width
from .._frame import FIRST_CLUSTER, LAST_CLUSTER, WIDE_TAIL, Frame, Style

_STYLE: Final = Style(A_REVERSE | A_BOLD)
#: The controls that move the cursor up or down in printed text, with the count and the letter of a sequence.
_VERTICAL: Final = re.compile(rb"\n|\x1b[DEM]|\x1b\[([0-9]{0,4})([ABEFe])")
_MAX_WIDTHS: Final = 64


class Notice:
    """One message, which any number of terminals may share."""

    __slots__ = ("_cells", "_wrapped")

    def __init__(self, text: str) -> None:
        """Characters of `text` that cannot be shown are left out."""
        #: A cell is a character with its combining marks, or WIDE_TAIL.
        self._cells: list[str] = []
        for char in text:
            if (cells := width(char)) > 0:
                self._cells += [char, WIDE_TAIL][:cells]
            elif cells == 0 and self._cells:
                self._cells[-2 if self._cells[-1] == WIDE_TAIL else -1] += char
        self._wrapped: dict[int, list[list[str]]] = {}

    def over(self, frame: Frame) -> Frame:
        """The frame with the notice as a bar across its top rows."""
        rows, cols = frame.size
        clusters = list(frame.clusters)

        def code(cell: str) -> str:
            if len(cell) == 1 or FIRST_CLUSTER + len(clusters) > LAST_CLUSTER:
                return cell[0]
            clusters.append(cell)
            return chr(FIRST_CLUSTER + len(clusters) - 1)

        bar = tuple(["".join(map(code, line)).ljust(cols) for line in self._lines(cols)[:rows]])
        return Frame(
            bar + frame.text[len(bar) :],
            (chr(len(frame.palette)) * cols,) * len(bar) + frame.styles[len(bar) :],
            (*frame.palette, _STYLE),
            frame.clusters if len(clusters) == len(frame.clusters) else tuple(clusters),
            frame.cursor,
            frame.modes,
            frame.clears,
            frame.redraw_count,
            frame.redraws,
            frame.bells,
            frame.flashes,
            frame.colors,
            frame.title,
            frame.alternate,
        )

    def among(self, printed: bytes, size: tuple[int, int], can_insert: bool) -> bytes:
        """The text that adds the notice to a terminal outside full-screen mode, whose latest text was `printed`.

        The notice is inserted above the lines that the program is still writing on, such as a prompt or a progress
        display. The cursor and the pen end up as the program left them, so it goes on undisturbed.
        """
        rows, cols = size
        lines = ["".join(line).replace(WIDE_TAIL, "") for line in self._lines(cols)]
        text, count = "\r\n".join(lines), len(lines)
        above, below = _lines_in_use(printed, rows - count)
        if not can_insert or above + below + count >= rows:
            return f"\r\n{text}\r\n".encode()
        make_room = "\x1bD" * (below + count) + f"\x1b[{below + count}A"
        up = f"\x1b[{above}A" if above else ""
        return f"{make_room}\x1b7{up}\r\x1b[m\x1b[{count}L\x1b[1;7m{text}\x1b[m\x1b8\x1b[{count}B".encode()

    def _lines(self, cols: int) -> list[list[str]]:
        if cols not in self._wrapped:
            if len(self._wrapped) >= _MAX_WIDTHS:
                self._wrapped.clear()
            self._wrapped[cols] = list(_wrap(self._cells, cols)) or [[]]
        return self._wrapped[cols]


def _wrap(cells: list[str], cols: int) -> Iterable[list[str]]:
    """Break cells into lines, at a space where there is one, and never inside a double-width character."""
    start = 0
    while start < len(cells):
        end = start + cols
        if end < len(cells):
            space = next((at for at in range(end, start, -1) if cells[at] == " "), None)
            end = space or end - (cells[end] == WIDE_TAIL)
        if end == start:  # A double-width character does not fit on a screen of one column.
            start += 2
            continue
        yield cells[start:end]
        start = end + (cells[end : end + 1] == [" "])


def _lines_in_use(printed: bytes, reach: int) -> tuple[int, int]:
    """How many rows above and below the cursor a program has lately gone back to, as far as `reach` rows away."""
    row = lowest = 0
    returned_to = []
    for move in _VERTICAL.finditer(printed):
        count = int(move[1] or 1) or 1
        if move[0] == b"\x1bM" or move[2] in (b"A", b"F"):
            row -= count
            returned_to.append(row)
        else:
            row += count
            lowest = max(lowest, row)
    return max([0, *(row - each for each in returned_to if row - each < reach)]), lowest - row
