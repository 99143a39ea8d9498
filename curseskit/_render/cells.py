"""Brings all the cells of a terminal up to date."""

from __future__ import annotations

from .._frame import Frame
from .blocks import moved_blocks
from .lines import update_row
from .rows import changed_rows
from .scrolling import Scroller
from .sharing import MOST_SHARED_CELLS, WORTH_SHARING, Change
from .writer import Writer


def repaint(writer: Writer, frame: Frame) -> None:
    """Clear the terminal, in the frame's own background if it can, and draw the frame."""
    sample = [row[x] for row in frame.styles for x in (0, -1)]
    style, pen = writer.blank_like(max(dict.fromkeys(sample), key=sample.count))
    writer.use(pen)
    writer.out.append(writer.can.clear)
    writer.y = writer.x = 0
    blank, styles = " " * writer.cols, style * writer.cols
    for y in range(writer.rows):
        if frame.text[y] != blank or frame.styles[y] != styles:
            update_row(writer, y, blank, styles, frame.text[y], frame.styles[y])


def update(writer: Writer, text: tuple[str, ...], styles: tuple[str, ...], frame: Frame) -> None:
    """Draw the frame on a terminal that shows these rows."""
    changed = changed_rows(text, styles, frame.text, frame.styles)
    if len(changed) < WORTH_SHARING or writer.rows * writer.cols > MOST_SHARED_CELLS:
        _update_rows(writer, text, styles, frame, changed)
        return
    change = Change(writer, text, styles, frame)
    if not change.replay():
        _update_rows(writer, text, styles, frame, changed)
        change.remember()


def _update_rows(
    writer: Writer, text: tuple[str, ...], styles: tuple[str, ...], frame: Frame, changed: list[int]
) -> None:
    blank_from = writer.rows
    if len(changed) > 2 and (blocks := moved_blocks(text, styles, frame, changed)):
        text, styles = Scroller(writer, text, styles, frame).scroll(blocks)
        changed = changed_rows(text, styles, frame.text, frame.styles)
    if len(changed) > 1:
        blank_from = _erasable_bottom(writer, frame, changed)
    for y in changed:
        if y >= blank_from:
            writer.apply(y, 0, writer.pen_of(frame.styles[y][0]), writer.can.erase_below)
            break
        update_row(writer, y, text[y], styles[y], frame.text[y], frame.styles[y])


def _erasable_bottom(writer: Writer, frame: Frame, changed: list[int]) -> int:
    """Where the blank rows start that end the frame, if more than one of them changed."""
    y = writer.rows
    if not writer.can.erase_below or not frame.text[changed[-2]].isspace():
        return y
    style = frame.styles[-1][0]
    blank, styles = " " * writer.cols, style * writer.cols
    while y > changed[0] and frame.text[y - 1] == blank and frame.styles[y - 1] == styles:
        y -= 1
    return y if y <= changed[-2] and writer.pen_of(style).erases else writer.rows
