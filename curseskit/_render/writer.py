"""Puts cells on the terminal, and keeps track of the cursor and the pen while one frame is sent."""

from __future__ import annotations

import re
from typing import Final

from .._attributes import CURSES_LINE_DRAWING
from .._frame import FIRST_CLUSTER, PLAIN, WIDE_TAIL, Frame, Style
from .capabilities import Capabilities
from .glyphs import disputed_spans, is_usual, spell
from .motion import LOST
from .pens import Pen
from .terminal_type import TerminalType

#: The fewest blanks for which erasing is shorter than writing: where nothing follows, and with a move past them.
_WORTH_ERASING_LAST: Final = 6
_WORTH_ERASING: Final = 11
_SOME_BLANKS: Final = " " * _WORTH_ERASING_LAST
_BLANKS: Final = re.compile(_SOME_BLANKS + "+")
# Lines are always sent as Unicode, since PuTTY and mosh ignore the alternate character set in UTF-8.
_LINE_DRAWING: Final = {ord(letter): char for letter, char in CURSES_LINE_DRAWING.items()}


class Writer:
    """Collects the output for one frame."""

    __slots__ = (
        "_known",
        "can",
        "clusters",
        "cols",
        "out",
        "palette",
        "pen",
        "rows",
        "terminal",
        "unshifted",
        "x",
        "y",
    )

    def __init__(
        self, terminal: TerminalType, frame: Frame, palette: tuple[Style, ...], out: list[str], y: int, x: int
    ) -> None:
        self.terminal: Final = terminal
        self._known: Final[dict[str, Pen]] = {}
        self.can: Final[Capabilities] = terminal.can
        self.palette: Final = palette
        self.clusters: Final = frame.clusters
        self.rows: Final = len(frame.text)
        self.cols: Final = len(frame.text[0])
        self.out: Final = out
        self.pen: Pen = terminal.pens.plain
        self.y = y
        self.x = x
        #: How many rows in a row have been searched in vain for text that moved along them.
        self.unshifted = 0

    def pen_of(self, style: str) -> Pen:
        pen = self._known.get(style)
        if pen is None:
            pen = self._known[style] = self.terminal.pens.of(self.palette[ord(style)])
        return pen

    def blank_like(self, style: str) -> tuple[str, Pen]:
        """The style and pen of the blanks that the terminal can make: `style` itself, or else plain ones."""
        pen = self.pen_of(style)
        if pen.erases:
            return style, pen
        number = self.palette.index(PLAIN) if PLAIN in self.palette else len(self.palette)
        return chr(number), self.terminal.pens.plain

    def use(self, pen: Pen) -> None:
        if pen is not self.pen:
            self.out.append(self.pen.changes.get(pen.key) or self.terminal.pens.change(self.pen, pen))
            self.pen = pen

    def route(self, from_y: int, from_x: int, y: int, x: int) -> str:
        return "" if y == from_y and x == from_x else self.terminal.motion.between(from_y, from_x, y, x)

    def move(self, y: int, x: int) -> None:
        if x != self.x or y != self.y:
            if not self.can.moves_with_attributes:
                self.use(self.terminal.pens.plain)
            self.out.append(self.terminal.motion.between(self.y, self.x, y, x))
            self.y = y
            self.x = x

    def apply(self, y: int, x: int, pen: Pen, sequence: str) -> None:
        """Send a sequence that works at the cursor and leaves it there."""
        self.move(y, x)
        self.use(pen)
        self.out.append(sequence)

    def write_simple(self, y: int, x: int, cells: str, style: str) -> None:
        """Send ASCII cells of one style that stop short of the right margin, which is the most common case."""
        pen = self._known.get(style) or self.pen_of(style)
        self.move(y, x)
        if pen.graphic or _SOME_BLANKS in cells:
            self._run(y, cells, pen, True)
            return
        if pen is not self.pen:
            self.use(pen)
        self.out.append(cells)
        self.x = x + len(cells)

    def write(self, y: int, start: int, end: int, text: str, styles: str) -> None:
        """Send the cells of a row from `start` to before `end`, which cut no character in two."""
        self.move(y, start)
        out, known, pen = self.out, self._known, self.pen
        cells = text[start:end]
        only_ascii = cells.isascii()
        usual = only_ascii or is_usual(cells)
        x = start
        while x < end:
            style = styles[x]
            stop = x + 1
            if stop < end and styles[stop] == style:
                stop = end - len(styles[stop:end].lstrip(style))
            wanted = known.get(style) or self.pen_of(style)
            if usual and not wanted.graphic and (stop - x < _WORTH_ERASING_LAST or _SOME_BLANKS not in text[x:stop]):
                if wanted is not pen:
                    out.append(pen.changes.get(wanted.key) or self.terminal.pens.change(pen, wanted))
                    pen = wanted
                out.append(text[x:stop] if only_ascii else text[x:stop].replace(WIDE_TAIL, ""))
            else:
                self.x, self.pen = x, pen
                self._run(y, text[x:stop], wanted, stop == end)
                if stop == end:
                    return
                self.move(y, stop)
                pen = self.pen
            x = stop
        self.pen = pen
        self._reach(end)

    def _reach(self, x: int) -> None:
        if x < self.cols:
            self.x = x
        else:  # Terminals differ on when they wrap, whatever their entries say.
            self.y = self.x = LOST

    def _run(self, y: int, cells: str, pen: Pen, last: bool) -> None:
        """Send cells of one style, at the cursor."""
        if pen.graphic:
            cells = cells.translate(_LINE_DRAWING)
        x = self.x
        done = 0
        if not is_usual(cells):
            for start, end in disputed_spans(cells, self.clusters):
                self._text(y, x + done, cells[done:start], pen, False)
                self._disputed(y, x + start, cells[start:end], pen)
                done = end
        self._text(y, x + done, cells[done:], pen, last)

    def _text(self, y: int, x: int, cells: str, pen: Pen, last: bool) -> None:
        """Send cells whose width is certain, and erase the long stretches of blanks among them."""
        done = 0
        if pen.erases and self.can.erase.exists and _SOME_BLANKS in cells:
            for match in _BLANKS.finditer(cells):
                start, end = match.span()
                if end - start >= _WORTH_ERASING or (last and end == len(cells)):
                    self._literal(y, x + done, cells[done:start], pen)
                    self.apply(y, x + start, pen, self.can.erase.of(end - start))
                    done = end
        self._literal(y, x + done, cells[done:], pen)

    def _literal(self, y: int, x: int, cells: str, pen: Pen) -> None:
        if cells:
            self.apply(y, x, pen, cells if cells.isascii() else spell(cells, self.clusters))
            self._reach(x + len(cells))

    def _disputed(self, y: int, x: int, cells: str, pen: Pen) -> None:
        """Send cells that the terminal may draw narrower or wider than the frame has them."""
        if len(cells) > 1:  # if narrower, what it leaves uncovered is blank
            self._literal(y, x, " " * len(cells), pen)
        glyph = spell(cells, self.clusters)
        near_margin = x + 2 * len(cells) > self.cols
        self.apply(y, x, pen, self.can.wrap_off + glyph + self.can.wrap_on if near_margin else glyph)
        self.x = LOST
        if near_margin:
            self.y = LOST

    def write_to_margin(self, y: int, start: int, text: str, styles: str) -> None:
        """Send the end of a row, whose last cell needs care in the bottom-right corner or if it has combining marks."""
        can, cols = self.can, self.cols
        last = cols - 2 if text[-1] == WIDE_TAIL else cols - 1
        before = last - 2 if last and text[last - 1] == WIDE_TAIL else last - 1
        may_scroll = y == self.rows - 1 and not can.plain_corner
        # Where the cursor cannot move on, libvterm and tmux may put a mark on another cell.
        has_marks = ord(text[last]) >= FIRST_CLUSTER and not disputed_spans(text[max(before, 0) :], self.clusters)
        enter, leave = can.insert_mode
        if (
            (has_marks or (may_scroll and not can.wrap_off))
            and before >= 0
            and (can.insert.exists or (enter and leave))
        ):
            if start < before:
                self.write(y, start, before, text, styles)
            # It is written one character early, and pushed into place by its neighbour.
            self.write(y, before, before + cols - last, text[:before] + text[last:], styles[:before] + styles[last:])
            self.apply(y, before, self.pen.without_link(), can.insert.of(last - before) or enter)
            self.write(y, before, last, text, styles)
            if not can.insert.exists:
                self.out.append(leave)
        elif may_scroll:
            if start < last:
                self.write(y, start, last, text, styles)
            if can.wrap_off:
                self.out.append(can.wrap_off)
                self.write(y, last, cols, text, styles)
                self.out.append(can.wrap_on)
            elif can.erase_right:
                self.apply(y, last, self.blank_like(styles[-1])[1], can.erase_right)
        else:
            self.write(y, start, cols, text, styles)
