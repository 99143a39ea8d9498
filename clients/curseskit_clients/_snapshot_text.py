"""The text of a snapshot. Users keep these files, so what was written without a mask or a region must never change."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from curseskit._internal import WIDE_TAIL, cut

from ._screenshot import Cell, Region, Screenshot, check_region
from ._styles import shows_no_ink, words_for

__tracebackhide__ = True

Mask = re.Pattern[str] | Region

#: Stands in each masked cell. Apps draw shades and blocks, but hardly ever this.
_MASKED = "╳"
#: The start of the line for the cursor or for a styled run, up to its columns.
_PLACE = re.compile(r"((?:cursor )?(\d+)),\d+(?:-\d+)?")
#: The code of the plain style in the emulator's frames.
_PLAIN = "\0"


class SnapshotFormat:
    """What a snapshot keeps of a screen: a region or all of it, less the masks, and with or without styles."""

    def __init__(self, styles: bool, mask: Mask | Iterable[Mask], region: Region | None) -> None:
        self._styles = styles
        self._region = None if region is None else check_region(region)
        masks: list[object] = [mask] if isinstance(mask, str) or not isinstance(mask, Iterable) else [*mask]
        if masks and isinstance(masks[0], int):
            masks = [tuple(masks)]
        if text := [each for each in masks if isinstance(each, str)]:
            raise TypeError(f"A mask is a compiled pattern or a region: write re.compile({text[0]!r}).")
        self._patterns = [each for each in masks if isinstance(each, re.Pattern)]
        self._masked_regions = [check_region(each) for each in masks if not isinstance(each, re.Pattern)]

    def describe(self, screen: Screenshot) -> str:
        return self._text(self._kept(screen)[0])

    def matches(self, stored: str, screen: Screenshot) -> bool:
        kept, elastic = self._kept(screen)
        return _without_widths(stored, elastic) == _without_widths(self._text(kept), elastic)

    def _text(self, screen: Screenshot) -> str:
        # The frame around the screen keeps editors from trimming its blanks.
        return "\n".join([str(screen), *(_styles(screen) if self._styles else ())]) + "\n"

    def _kept(self, screen: Screenshot) -> tuple[Screenshot, set[int]]:
        """The screen as the snapshot has it, and the rows of that screen in which a pattern matched."""
        text, styles = list(screen._frame.text), list(screen._frame.styles)
        cursor: tuple[int, int] | None = screen.cursor
        matched = set()
        for y, start, end in self._matches(screen):
            text[y] = _covered(text[y], start, end)
            matched.add(y)
        for top, left, rows, cols in (screen._resolve(*region) for region in self._masked_regions):
            for y in range(top, top + rows):
                text[y] = _covered(text[y], left, left + cols)
                styles[y] = styles[y][:left] + _PLAIN * cols + styles[y][left + cols :]
            if cursor and top <= cursor[0] < top + rows and left <= cursor[1] <= left + cols:
                cursor = top, left  # Drawing the masked part leaves the cursor anywhere in it, or just after it.
        region = screen._resolve(*self._region or (0, 0, None, None))
        return screen._with_cells(text, styles, cursor).region(*region), {y - region[0] for y in matched}

    def _matches(self, screen: Screenshot) -> Iterator[tuple[int, int, int]]:
        """The row, first column and column after the last of each match of a pattern."""
        for y, line in enumerate(screen.lines if self._patterns else ()):
            found = [match for pattern in self._patterns for match in pattern.finditer(line) if match[0]]
            columns = screen._columns(y) if found else []
            for match in found:
                last = columns[match.end() - 1]
                yield y, columns[match.start()], last + 1 + screen._frame.text[y].startswith(WIDE_TAIL, last + 1)


def _covered(row: str, start: int, end: int) -> str:
    return cut(row, 0, start) + _MASKED * (end - start) + cut(row, end, len(row))


def _without_widths(snapshot: str, rows: set[int]) -> str:
    """Drop from some rows all that depends on the width of a match, which is not the same for "9 s" and "10 s"."""
    lines = snapshot.split("\n")
    for number, line in enumerate(lines if rows else ()):
        place = _PLACE.match(line)
        if (int(place[2]) if place else number - 1 if line.startswith("│") else None) in rows:
            rest = place[1] + line[place.end() :] if place else line
            lines[number] = re.sub(f"{_MASKED}+", _MASKED, rest.replace(" ", ""))
    return "\n".join(lines)


def _styles(screen: Screenshot) -> Iterator[str]:
    rows, cols = screen.size
    yield "cursor {},{}".format(*screen.cursor) if screen.modes.cursor else "cursor hidden"
    for y in range(rows):
        x = 0
        for look, group in groupby(_as_seen([screen[y, column] for column in range(cols)]), key=words_for):
            cells = list(group)
            if look:
                text = "".join(cell.char for cell in cells).strip()
                yield f"{y},{x}-{x + len(cells) - 1} {look}" + (f": {text}" if text else "")
            x += len(cells)


def _as_seen(row: list[Cell]) -> Iterator[Cell]:
    """Drop the styles that a blank does not show, since they depend on whether it was written or erased."""
    runs = [(blank, list(cells)) for blank, cells in groupby(row, key=shows_no_ink)]
    for index, (blank, cells) in enumerate(runs):
        if not blank:
            yield from cells
            continue
        # Between two words of one style they take that style, so that a phrase is one run.
        inside = 0 < index < len(runs) - 1 and words_for(runs[index - 1][1][-1]) == words_for(runs[index + 1][1][0])
        like = replace(runs[index - 1][1][-1], char=" ")
        for cell in cells:
            yield like if inside and like.bg == cell.bg and shows_no_ink(like) else Cell(" ", bg=cell.bg)
