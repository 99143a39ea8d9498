"""Finds rows that moved up or down between two frames, from the rows alone."""

from __future__ import annotations

from typing import Final

from .._frame import Frame
from .rows import differences

#: Bounds the work on a screen whose rows were shuffled.
_MOST_BLOCKS: Final = 12
#: With fewer changed rows, moving a part of each cannot pay for mending the rest.
_WORTH_PROBING: Final = 5
_LONG_CHANGE: Final = b"\1" * 7
_PROBE: Final = 14


class Block:
    """Rows of the new frame, from `first` to `last`, that the terminal now shows `distance` rows further down."""

    __slots__ = ("distance", "first", "last")

    def __init__(self, first: int, last: int, distance: int) -> None:
        self.first = first
        self.last = last
        self.distance: Final = distance

    def fits_with(self, other: Block) -> bool:
        """Whether two blocks are in the same order before and after, so that both can be scrolled."""
        upper, lower = (self, other) if self.first < other.first else (other, self)
        return upper.last < lower.first and upper.last + upper.distance < lower.first + lower.distance


def moved_blocks(text: tuple[str, ...], styles: tuple[str, ...], frame: Frame, changed: list[int]) -> list[Block]:
    """Find the blocks that may be worth scrolling, in an order in which none wipes the rows of another."""
    blocks = _whole_rows(text, styles, frame, changed)
    if not blocks:
        return _part_of_a_row(text, frame, changed) if len(changed) >= _WORTH_PROBING else blocks
    if len(blocks) == 1:
        return blocks
    chosen: list[Block] = []
    for block in sorted(blocks, key=lambda block: block.first - block.last)[:_MOST_BLOCKS]:
        if all(block.fits_with(other) for other in chosen):
            chosen.append(block)
    chosen.sort(key=lambda block: block.first)
    return [block for block in chosen if block.distance > 0] + [block for block in chosen[::-1] if block.distance < 0]


def _whole_rows(text: tuple[str, ...], styles: tuple[str, ...], frame: Frame, changed: list[int]) -> list[Block]:
    """Find blocks of rows that the terminal already shows. Each grows from a row that appears just once."""
    new_text, new_styles = frame.text, frame.styles
    sources = {(text[y], styles[y]): y for y in changed}
    if len(sources) < len(changed):
        for y in changed:
            if sources.get((text[y], styles[y]), y) != y:
                del sources[text[y], styles[y]]
    blocks: list[Block] = []
    free = 0
    for y in changed:
        source = -1 if y < free else sources.get((new_text[y], new_styles[y]), -1)
        if source < 0:
            continue
        distance = source - y
        above, floor = y - 1, max(free, -distance)
        while (
            above >= floor
            and text[above + distance] == new_text[above]
            and styles[above + distance] == new_styles[above]
        ):
            above -= 1
        free, end = y + 1, min(len(text), len(text) - distance)
        while free < end and text[free + distance] == new_text[free] and styles[free + distance] == new_styles[free]:
            free += 1
        if blocks and blocks[-1].distance == distance and above - blocks[-1].last <= 1 + abs(distance):
            blocks[-1].last = free - 1  # a row or two changed on the way, as under a cursor
        else:
            blocks.append(Block(above + 1, free - 1, distance))
    return blocks


def _part_of_a_row(text: tuple[str, ...], frame: Frame, changed: list[int]) -> list[Block]:
    """Find a pane that scrolled beside something that did not, such as a list of files or line numbers."""
    for y in (changed[len(changed) // 3], changed[len(changed) // 2], changed[len(changed) // 5]):
        x = differences(text[y], "", frame.text[y], "").find(_LONG_CHANGE)
        if x < 0:
            break
        probe = frame.text[y][x : x + _PROBE]
        distances = [source - y for source in changed if text[source].startswith(probe, x)]
        if len(distances) == 1 and not probe.isspace() and _neighbour_moved(text, frame, y, x, distances[0]):
            return [Block(y, y, distances[0])]
    return []


def _neighbour_moved(text: tuple[str, ...], frame: Frame, y: int, x: int, distance: int) -> bool:
    """Whether the row above or below came the same distance. On a page of new text, one row may match by chance."""
    for near in (y - 1, y + 1):
        inside = 0 <= near < len(text) and 0 <= near + distance < len(text)
        if inside and text[near + distance].startswith(frame.text[near][x : x + _PROBE], x):
            return True
    return False
