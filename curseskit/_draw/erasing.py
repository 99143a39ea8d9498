"""Erasing and scrolling, which fill with the window's background."""

from __future__ import annotations

from .canvas import Canvas
from .rows import repeated


def _blank_lines(canvas: Canvas, start: int, end: int) -> None:
    text = repeated(canvas.background, canvas.cols)
    styles = repeated(canvas.stage.styles.code(canvas.background_attrs), canvas.cols)
    if canvas.has_whole_rows():
        top = canvas.top
        canvas.text[top + start : top + end] = [text] * (end - start)
        canvas.styles[top + start : top + end] = [styles] * (end - start)
    else:
        for y in range(start, end):
            canvas.put(y, 0, text, styles)


def _blank_from_cursor(canvas: Canvas) -> None:
    y, x = canvas.y, canvas.x
    if x:
        count = canvas.cols - x
        canvas.put(y, x, canvas.background * count, canvas.stage.styles.code(canvas.background_attrs) * count)
    else:
        _blank_lines(canvas, y, y + 1)
    canvas.touch(y, x, canvas.cols - 1)


def erase(canvas: Canvas) -> None:
    _blank_lines(canvas, 0, canvas.rows)
    canvas.touch_lines(0, canvas.rows)
    canvas.y = canvas.x = 0
    canvas.wrapped = False
    canvas.changed()


def clear_to_line_end(canvas: Canvas) -> None:
    # After a wrap on the last line, what was just written there stays.
    if canvas.wrapped and canvas.y == canvas.rows - 1:
        return
    canvas.wrapped = False
    _blank_from_cursor(canvas)
    canvas.changed()


def clear_to_bottom(canvas: Canvas) -> None:
    _blank_from_cursor(canvas)
    _blank_lines(canvas, canvas.y + 1, canvas.rows)
    canvas.touch_lines(canvas.y + 1, canvas.rows)
    canvas.changed()


def scroll_lines(canvas: Canvas, count: int, start: int, end: int) -> None:
    """Move the lines `start:end` up by `count`, or down if that is negative."""
    if not count:
        return
    distance = min(abs(count), end - start)
    kept = end - start - distance
    source, target = (start + distance, start) if count > 0 else (start, start + distance)
    if canvas.has_whole_rows():
        source, target = canvas.top + source, canvas.top + target
        canvas.text[target : target + kept] = canvas.text[source : source + kept]
        canvas.styles[target : target + kept] = canvas.styles[source : source + kept]
    else:
        cols = canvas.cols
        for step in range(kept):
            n = step if count > 0 else kept - 1 - step
            canvas.put(target + n, 0, canvas.text_of(source + n, 0, cols), canvas.styles_of(source + n, 0, cols))
    exposed = start + kept if count > 0 else start
    _blank_lines(canvas, exposed, exposed + distance)
    canvas.touch_lines(start, end)
    canvas.changed()


def scroll_region(canvas: Canvas, count: int) -> None:
    scroll_lines(canvas, count, canvas.region_top, canvas.region_bottom + 1)


def delete_cell(canvas: Canvas) -> None:
    y, x, cols = canvas.y, canvas.x, canvas.cols
    text = canvas.text_of(y, x + 1, cols) + canvas.background
    canvas.put(y, x, text, canvas.styles_of(y, x + 1, cols) + canvas.stage.styles.code(canvas.background_attrs))
    canvas.touch(y, x, cols - 1)
    canvas.changed()
