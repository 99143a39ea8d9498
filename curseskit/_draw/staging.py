"""Copying windows and pads to newscr."""

from __future__ import annotations

from .._frame import WIDE_TAIL, cut
from .canvas import UNTOUCHED, Canvas
from .rows import splice


def stage_window(window: Canvas, newscr: Canvas) -> None:
    if window.parent is not None:
        window.sync_down()
    begin_y, begin_x, left = window.begin_y, window.begin_x, window.left
    visible = min(window.rows, newscr.rows - begin_y)
    limit = left + min(window.cols, newscr.cols - begin_x)
    firsts, lasts, top, shift, width = window.first, window.last, window.top, begin_x - left, newscr.cols
    source_text, source_styles, new_text, new_styles = window.text, window.styles, newscr.text, newscr.styles
    for y in range(window.touched_start, min(window.touched_end, visible)):
        first = firsts[y]
        if first == UNTOUCHED:
            continue
        start, end = left + first, left + lasts[y] + 1
        if end > limit:
            end = limit
        if start >= end:
            continue
        row = source_text[top + y]
        if end - start == width == len(row):
            if new_text[begin_y + y] != row:
                new_text[begin_y + y] = row
            if new_styles[begin_y + y] != source_styles[top + y]:
                new_styles[begin_y + y] = source_styles[top + y]
            continue
        if row.isascii():
            text = row[start:end]
        else:
            if row[start] == WIDE_TAIL and start + shift > 0:
                start -= 1
            end = _past_wide_end(row, end, limit)
            text = cut(row, start, end)
        splice(new_text, new_styles, begin_y + y, start + shift, text, source_styles[top + y][start:end])
    window.untouch_lines(0, visible)
    newscr.background, newscr.background_attrs = window.background, window.background_attrs  # for when it grows
    if not window.leaves_cursor:
        y, x = begin_y + window.y, begin_x + window.x
        if y < newscr.rows and x < newscr.cols:
            newscr.y, newscr.x, newscr.stage.stray_cursor = y, x, None
        else:
            newscr.y, newscr.x, newscr.stage.stray_cursor = min(y, newscr.rows - 1), min(x, newscr.cols - 1), (y, x)
    _hand_over(window, newscr)


def _past_wide_end(row: str, end: int, limit: int) -> int:
    """Extend a span that ends in a double-width character to the next character or the edge, as ncurses does."""
    if row[end - 1] != WIDE_TAIL and row[end : end + 1] != WIDE_TAIL:
        return end
    tail = row.find(WIDE_TAIL, end + 1)
    return limit if tail < 0 else min(tail - 1, limit)


def stage_pad(pad: Canvas, newscr: Canvas, view: tuple[int, ...]) -> bool:
    pad_y, pad_x, top, left = max(view[0], 0), max(view[1], 0), max(view[2], 0), max(view[3], 0)
    bottom, right = min(view[4], top + pad.rows - 1 - pad_y), min(view[5], left + pad.cols - 1 - pad_x)
    if not (top <= bottom < newscr.rows and left <= right < newscr.cols):
        return False
    rows, cols = bottom - top + 1, right - left + 1
    source, start = pad.top + pad_y, pad.left + pad_x
    if cols == newscr.cols == len(pad.text[0]):
        newscr.text[top : bottom + 1] = pad.text[source : source + rows]
        newscr.styles[top : bottom + 1] = pad.styles[source : source + rows]
    else:
        for n in range(rows):
            text, styles = cut(pad.text[source + n], start, start + cols), pad.styles[source + n][start : start + cols]
            splice(newscr.text, newscr.styles, top + n, left, text, styles)
    pad.untouch_lines(pad_y, pad_y + rows)
    pad.begin_y, pad.begin_x = top, left
    pad.view = (pad_y, pad_x, top, left, bottom, right)
    if not pad.leaves_cursor and 0 <= pad.y - pad_y < rows and 0 <= pad.x - pad_x < cols:
        newscr.y = top + pad.y - pad_y
        newscr.x = left + pad.x - pad_x
        newscr.stage.stray_cursor = None
    _hand_over(pad, newscr)
    return True


def _hand_over(canvas: Canvas, newscr: Canvas) -> None:
    if canvas.clears:
        canvas.clears = False
        newscr.clears = True
    newscr.leaves_cursor = canvas.leaves_cursor
    canvas.moved = False
