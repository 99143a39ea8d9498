"""Moves blocks of rows on the terminal, where that is shorter than sending them."""

from __future__ import annotations

from typing import Final

from .._frame import Frame
from .blocks import Block
from .capabilities import Counted
from .motion import LOST
from .rows import UNKNOWN, cost, differences
from .writer import Writer

#: How many rows in a row may fail to gain before a block stops growing.
_PATIENCE: Final = 3
_MOST_CACHED: Final = 512


class _ScrollPlan:
    """The bytes of one way to scroll, and where they leave the cursor."""

    __slots__ = ("_writer", "output", "x", "y")

    def __init__(self, writer: Writer) -> None:
        self._writer: Final = writer
        self.output = ""
        self.y = writer.y
        self.x = writer.x

    def at(self, y: int, action: Counted, count: int) -> None:
        # In the first column, since terminals differ on which one these leave the cursor in, and LF may become CR LF.
        self.output += self._writer.route(self.y, self.x, y, 0) + action.of(count)
        self.y = y
        self.x = 0

    def region(self, top: int, bottom: int) -> None:
        self.output += self._writer.can.region(top, bottom)
        self.y = self.x = LOST


def _best_plan(writer: Writer, top: int, bottom: int, distance: int) -> tuple[str, int, int]:
    """Find the shortest sequence that scrolls these rows, or "" if there is none, and the cursor after it."""
    key = (top, bottom, distance, writer.rows, writer.y, writer.x)
    cache = writer.terminal.scrolls
    best = cache.get(key)
    if best is None:
        # The next thing to send is most likely the first of the rows that come in.
        goal = bottom - distance + 1 if distance > 0 else top
        best, least = ("", LOST, LOST), 0
        for plan in _plans(writer, top, bottom, distance):
            size = len(plan.output) + len(writer.route(plan.y, plan.x, goal, 0))
            if not least or size < least:
                best, least = (plan.output, plan.y, plan.x), size
        if len(cache) >= _MOST_CACHED:
            cache.clear()
        cache[key] = best
    return best


def _plans(writer: Writer, top: int, bottom: int, distance: int) -> list[_ScrollPlan]:
    can, last, count, up = writer.can, writer.rows - 1, abs(distance), distance > 0
    scroll = can.scroll_up if up else can.scroll_down
    plans = []
    if scroll.exists and (can.has_regions or (top == 0 and bottom == last)):
        plans.append(plan := _ScrollPlan(writer))
        if top or bottom < last:
            plan.region(top, bottom)
        plan.at(bottom if up else top, scroll, count)
        if top or bottom < last:
            plan.region(0, last)
    if can.delete_lines.exists and can.insert_lines.exists:
        plans.append(plan := _ScrollPlan(writer))
        gap = bottom - count + 1
        if up or bottom < last:
            plan.at(top if up else gap, can.delete_lines, count)
        if not up or bottom < last:
            plan.at(gap if up else top, can.insert_lines, count)
        if up and top == 0 and bottom < last and scroll.exists:
            plans.append(plan := _ScrollPlan(writer))
            plan.at(last, scroll, count)
            plan.at(gap, can.insert_lines, count)
    return plans


class Scroller:
    """Scrolls blocks of rows during one frame, and tracks what the terminal then shows."""

    def __init__(self, writer: Writer, text: tuple[str, ...], styles: tuple[str, ...], frame: Frame) -> None:
        self._writer: Final = writer
        self._frame: Final = frame
        # What the terminal shows.
        self._text = text
        self._styles = styles
        self._costs: Final[dict[tuple[int, int], int]] = {}

    def scroll(self, blocks: list[Block]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Scroll the blocks for which that saves bytes. Returns the text and styles that the terminal then shows."""
        for block in blocks:
            low, high = 0, len(self._text)
            for other in blocks:
                if other.last < block.first:
                    low = max(low, other.last + 1)
                if other.first > block.last:
                    high = min(high, other.first)
            self._grow(block, low, high)
            self._scroll(block)
        return self._text, self._styles

    def _cost(self, source: int, y: int) -> int:
        """Estimate the bytes needed to turn the row shown at `source` into the frame's row y."""
        text, styles = self._frame.text[y], self._frame.styles[y]
        if self._text[source] == text and self._styles[source] == styles:
            return 0
        found = self._costs.get((source, y))
        if found is None:
            found = self._costs[source, y] = cost(differences(self._text[source], self._styles[source], text, styles))
        return found

    def _cost_afresh(self, y: int) -> int:
        text, styles = self._frame.text[y], self._frame.styles[y]
        blank = self._writer.blank_like(styles[-1])[0]
        cells = max(len(text.strip(" ").replace("        ", "")), len(styles.strip(blank).replace(blank * 8, "")))
        return cells + 4 if cells else 0

    def _grow(self, block: Block, low: int, high: int) -> None:
        """Extend a block, between `low` and `high`, by the neighbouring rows that moved with it but also changed."""
        rows, distance = len(self._text), block.distance
        step = 1 if distance > 0 else -1
        front, back = (block.first, block.last) if distance > 0 else (block.last, block.first)

        y, gain = front - step, 0
        while low <= y < high and abs(y - front) <= _PATIENCE and (staying := self._cost(y, y)):
            gain += staying - self._cost(y + distance, y)
            if gain > 0:
                front, gain = y, 0
            y -= step

        y, gain = back + step, 0
        while low <= y < high and 0 <= (source := y + distance) < rows and abs(y - back) <= _PATIENCE:
            if not (staying := self._cost(source, source)):
                break
            # Row y would no longer come in blank, but the one at its source would.
            gain += self._cost_afresh(y) - self._cost(source, y) + staying - self._cost_afresh(source)
            if gain > 0:
                back, gain = y, 0
            y += step
        block.first, block.last = min(front, back), max(front, back)

    def _pays(self, block: Block, blanked: range, price: int) -> bool:
        saved = -price - sum(self._cost_afresh(y) for y in blanked)
        for y in range(block.first, block.last + 1):
            saved += self._cost(y, y) - self._cost(y + block.distance, y)
            if saved > 0:
                return True
        return saved + sum(self._cost(y, y) for y in blanked) > 0

    def _scroll(self, block: Block) -> None:
        writer, distance = self._writer, block.distance
        top, bottom = block.first + min(distance, 0), block.last + max(distance, 0)
        blanked = range(block.last + 1, bottom + 1) if distance > 0 else range(top, block.first)
        output, y, x = _best_plan(writer, top, bottom, distance)
        if not output or not self._pays(block, blanked, len(output)):
            return
        style, pen = writer.blank_like(self._frame.styles[blanked[0]][-1])
        if pen.attrs and not writer.can.moves_with_attributes:
            return
        writer.use(pen)
        writer.out.append(output)
        writer.y, writer.x = y, x

        text = self._text
        if not writer.can.fills_corner and bottom == writer.rows - 1:  # the corner may have been left out
            text = (*text[:-1], text[-1][:-2] + UNKNOWN * min(2, writer.cols))
        blank = UNKNOWN if writer.can.retains_lines else " "
        self._text = _scrolled(text, top, bottom + 1, distance, blank * writer.cols)
        self._styles = _scrolled(self._styles, top, bottom + 1, distance, style * writer.cols)
        self._costs.clear()


def _scrolled(rows: tuple[str, ...], top: int, end: int, distance: int, blank: str) -> tuple[str, ...]:
    if distance > 0:
        return rows[:top] + rows[top + distance : end] + (blank,) * distance + rows[end:]
    return rows[:top] + (blank,) * -distance + rows[top : end + distance] + rows[end:]
