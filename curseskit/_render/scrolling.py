"""Finds rows that moved up or down, and moves them on the terminal where that is shorter than sending them."""

from __future__ import annotations

from typing import Final

from .._frame import Frame
from .capabilities import Counted
from .motion import LOST
from .rows import UNKNOWN, cost, differences
from .writer import Writer

#: Bounds the work on a screen whose rows were shuffled.
_MOST_BLOCKS: Final = 12


class _Block:
    """The new rows from `first` to `last`, which were `distance` rows further down."""

    __slots__ = ("distance", "first", "last")

    def __init__(self, first: int, last: int, distance: int) -> None:
        self.first = first
        self.last = last
        self.distance: Final = distance

    def fits_with(self, other: _Block) -> bool:
        """Whether the two are in the same order before and after, so that both can be scrolled."""
        upper, lower = (self, other) if self.first < other.first else (other, self)
        return upper.last < lower.first and upper.last + upper.distance < lower.first + lower.distance


class _Plan:
    """The bytes of one way to scroll, and where they leave the cursor."""

    __slots__ = ("_writer", "output", "x", "y")

    def __init__(self, writer: Writer) -> None:
        self._writer: Final = writer
        self.output = ""
        self.y = writer.y
        self.x = writer.x

    def at(self, y: int, action: Counted, count: int) -> None:
        # In the first column, since terminals differ on which one these leave the cursor in.
        self.output += self._writer.route(self.y, self.x, y, 0) + action.of(count)
        self.y = y
        self.x = 0

    def region(self, top: int, bottom: int) -> None:
        self.output += self._writer.can.region(top, bottom, self._writer.rows)
        self.y = self.x = LOST


def _best_plan(writer: Writer, top: int, bottom: int, distance: int) -> _Plan | None:
    can, last, count, up = writer.can, writer.rows - 1, abs(distance), distance > 0
    scroll = can.scroll_up if up else can.scroll_down
    plans = []
    if scroll.exists and (can.has_regions or (top == 0 and bottom == last)):
        plans.append(plan := _Plan(writer))
        if top or bottom < last:
            plan.region(top, bottom)
        plan.at(bottom if up else top, scroll, count)
        if top or bottom < last:
            plan.region(0, last)
    if can.delete_lines.exists and can.insert_lines.exists:
        plans.append(plan := _Plan(writer))
        gap = bottom - count + 1
        if up or bottom < last:
            plan.at(top if up else gap, can.delete_lines, count)
        if not up or bottom < last:
            plan.at(gap if up else top, can.insert_lines, count)
        if up and top == 0 and bottom < last and scroll.exists:
            plans.append(plan := _Plan(writer))
            plan.at(last, scroll, count)
            plan.at(gap, can.insert_lines, count)
    # The next thing to send is most likely the first of the rows that come in.
    goal = bottom - count + 1 if up else top
    best, least = None, 0
    for plan in plans:
        size = len(plan.output) + len(writer.route(plan.y, plan.x, goal, 0))
        if best is None or size < least:
            best, least = plan, size
    return best


class Scroller:
    """Changes `text` and `styles`, which are what the terminal shows, as it scrolls them."""

    def __init__(self, writer: Writer, text: list[str], styles: list[str], frame: Frame) -> None:
        self._writer: Final = writer
        self._text: Final = text
        self._styles: Final = styles
        self._new_text: Final = frame.text
        self._new_styles: Final = frame.styles

    def run(self, changed: list[int]) -> bool:
        """Whether anything was scrolled."""
        blocks = self._find(changed)
        if len(blocks) > 1:
            blocks = self._in_order(blocks)
        scrolled = False
        for block in blocks:
            scrolled = self._scroll(block) or scrolled
        return scrolled

    def _find(self, changed: list[int]) -> list[_Block]:
        """Blocks of rows that are on the terminal already, each grown from a row that is there just once."""
        text, styles, new_text, new_styles = self._text, self._styles, self._new_text, self._new_styles
        sources: dict[tuple[str, str], int] = {}
        for y in changed:
            row = (text[y], styles[y])
            sources[row] = LOST if row in sources else y
        blocks: list[_Block] = []
        rows = len(text)
        free = 0
        for y in changed:
            if y < free:
                continue
            source = sources.get((new_text[y], new_styles[y]), LOST)
            if source == LOST:
                continue
            distance = source - y
            first = last = y
            while first > max(free, -distance) and self._matches(first - 1, distance):
                first -= 1
            end = min(rows, rows - distance) - 1
            while last < end and self._matches(last + 1, distance):
                last += 1
            free = last + 1
            if blocks and blocks[-1].distance == distance and first - blocks[-1].last <= 2 + abs(distance):
                blocks[-1].last = last  # a row or two changed on the way, as under a cursor
            else:
                blocks.append(_Block(first, last, distance))
        return blocks

    def _matches(self, y: int, distance: int) -> bool:
        return self._text[y + distance] == self._new_text[y] and self._styles[y + distance] == self._new_styles[y]

    def _in_order(self, blocks: list[_Block]) -> list[_Block]:
        """The largest blocks that can all be scrolled, in an order in which none wipes the rows of another."""
        chosen: list[_Block] = []
        for block in sorted(blocks, key=lambda block: block.first - block.last)[:_MOST_BLOCKS]:
            if all(block.fits_with(other) for other in chosen):
                chosen.append(block)
        chosen.sort(key=lambda block: block.first)
        return [block for block in chosen if block.distance > 0] + [b for b in chosen[::-1] if b.distance < 0]

    def _cost(self, source: int, y: int) -> int:
        """Of making new row y out of the row shown at `source`."""
        if self._matches(y, source - y):
            return 0
        return cost(differences(self._text[source], self._styles[source], self._new_text[y], self._new_styles[y]))

    def _cost_afresh(self, y: int) -> int:
        text, styles = self._new_text[y], self._new_styles[y]
        return cost(differences(" " * len(text), self._writer.blank_like(styles[-1])[0] * len(text), text, styles))

    def _grow(self, block: _Block) -> None:
        """Take in the rows at either end that moved too, though they also changed."""
        rows, distance = len(self._text), block.distance
        step = 1 if distance > 0 else -1
        front, back = (block.first, block.last) if distance > 0 else (block.last, block.first)
        while 0 <= (y := front - step) < rows:
            staying = self._cost(y, y)
            if not staying or self._cost(y + distance, y) >= staying:
                break
            front = y
        while 0 <= (source := back + step + distance) < rows:
            y = back + step
            # Row y would no longer come in blank, but the one at its source would.
            saved = self._cost_afresh(y) - self._cost(source, y)
            if saved <= 0 or saved <= self._cost_afresh(source) - self._cost(source, source):
                break
            back = y
        block.first, block.last = min(front, back), max(front, back)

    def _pays(self, block: _Block, blanked: range, price: int) -> bool:
        saved = -price
        ceiling = 2 * self._writer.cols * len(blanked)  # more than the blanked rows can cost
        for y in range(block.first, block.last + 1):
            saved += self._cost(y, y) - self._cost(y + block.distance, y)
            if saved > ceiling:
                return True
        return saved > sum([self._cost_afresh(y) - self._cost(y, y) for y in blanked])

    def _scroll(self, block: _Block) -> bool:
        self._grow(block)
        writer, distance, count = self._writer, block.distance, abs(block.distance)
        top, bottom = block.first + min(distance, 0), block.last + max(distance, 0)
        blanked = range(block.last + 1, bottom + 1) if distance > 0 else range(top, block.first)
        plan = _best_plan(writer, top, bottom, distance)
        if plan is None or not self._pays(block, blanked, len(plan.output)):
            return False

        style, pen = writer.blank_like(self._new_styles[blanked[0]][-1])
        if pen.attrs and not writer.can.moves_with_attributes:
            return False
        writer.use(pen)
        writer.out.append(plan.output)
        writer.y, writer.x = plan.y, plan.x
        if not writer.can.stays_at_margin and bottom == writer.rows - 1:  # the corner may have been left out
            self._text[bottom] = self._text[bottom][:-2] + UNKNOWN * min(2, writer.cols)
        blank = UNKNOWN if writer.can.retains_lines else " "
        for rows, fill in ((self._text, blank), (self._styles, style)):
            rows[block.first : block.last + 1] = rows[block.first + distance : block.last + distance + 1]
            rows[blanked[0] : blanked[-1] + 1] = [fill * writer.cols] * count
        return True
