"""Copying cells between windows, for overlay and overwrite."""

from __future__ import annotations

from .._attributes import A_ATTRIBUTES, A_COLOR
from .._frame import WIDE_TAIL
from .canvas import Canvas, layered
from .styling import style_of
from .tables import SHOWN_PAIR_SHIFT, shown_color


def overlap(source: Canvas, target: Canvas) -> list[int]:
    """The part of the screen that two windows share, as the six numbers of `copy`."""
    top, left = max(source.begin_y, target.begin_y), max(source.begin_x, target.begin_x)
    bottom = min(source.begin_y + source.rows, target.begin_y + target.rows) - 1
    right = min(source.begin_x + source.cols, target.begin_x + target.cols) - 1
    dy, dx = target.begin_y, target.begin_x
    return [top - source.begin_y, left - source.begin_x, top - dy, left - dx, bottom - dy, right - dx]


def copy(source: Canvas, target: Canvas, area: list[int], skip_blanks: bool) -> bool:
    source_y, source_x, top, left, bottom, right = area
    dy, dx = source_y - top, source_x - left
    # ncurses allows a rectangle that ends one past the source. That line or column is left out here.
    if bottom + dy > source.rows or right + dx > source.cols or bottom >= target.rows or right >= target.cols:
        return False
    first_y, start = max(top, 0, -dy), max(left, 0, -dx)
    if first_y > bottom or start > right:
        return False
    end = min(right + 1, source.cols - dx)
    # Within one family a copy can run over its own source. ncurses then repeats what it has just written, and so do we.
    lag = target.left - source.left - dx
    same_row = source.text is target.text and source.top + dy == target.top
    step = lag if same_row and lag > 0 else target.cols
    changed = False
    for y in range(first_y, min(bottom + 1, source.rows - dy)):
        for x in range(start, end, step):
            stop = min(x + step, end) + dx
            text, styles = source.text_of(y + dy, x + dx, stop), source.styles_of(y + dy, x + dx, stop)
            changed |= _overlay(target, y, x, text, styles) if skip_blanks else target.put(y, x, text, styles)
    if changed:
        target.set_touched(top, bottom - top + 1, True)
    return True


def _overlay(target: Canvas, y: int, x: int, text: str, styles: str) -> bool:
    changed = False
    start = 0
    if not text.isascii():  # a blank with a mark on it is still a blank
        clusters = target.stage.clusters
        text = "".join([" " if clusters.text(cell)[0] == " " else cell for cell in text])
    for word in text.split(" "):
        if word:
            end = start + len(word)
            old_text, old_styles = target.text_of(y, x + start, x + end), target.styles_of(y, x + start, x + end)
            word_styles = styles[start:end]
            if word != old_text or word_styles != old_styles:
                changed = True
                if target.background_attrs:
                    word_styles = _tinted(target, word, word_styles, old_text, old_styles)
                target.put(y, x + start, word, word_styles)
        start += len(word) + 1
    return changed


def _tinted(target: Canvas, text: str, styles: str, old_text: str, old_styles: str) -> str:
    """The styles with the target's background added, in the cells that change."""
    table = target.stage.styles
    result: list[str] = []
    for n, style in enumerate(styles):
        if text[n] == WIDE_TAIL:
            style = result[-1]
        elif text[n] != old_text[n] or style != old_styles[n]:
            own = table.values[ord(style)]
            background, color = target.background_attrs, shown_color(own)
            attrs = layered(background & A_ATTRIBUTES, own & A_ATTRIBUTES) | style_of(layered(own, background))
            style = table.code(attrs | color << SHOWN_PAIR_SHIFT if color not in (0, attrs & A_COLOR) else attrs)
        result.append(style)
    return "".join(result)
