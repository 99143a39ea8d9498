"""Lines, borders, backgrounds and changes of attributes: drawing that leaves the cursor where it is."""

from __future__ import annotations

from typing import Final

from .._attributes import A_ALTCHARSET, A_CHARTEXT, A_COLOR
from .._frame import WIDE_TAIL
from .canvas import Canvas, layered
from .styling import LARGEST_UNSTYLED, not_from
from .tables import SHOWN_PAIR_SHIFT, VIDEO, shown_color

# What 0 stands for: left, right, top, bottom, then the corners in reading order.
_BORDER: Final = "xxqqlkmj"


def _cell(canvas: Canvas, ch: int, default: str) -> tuple[str, str]:
    if not ch:
        return default, canvas.style_for(A_ALTCHARSET)
    attrs = ch & ~A_CHARTEXT
    return canvas.cell_for(chr(ch & A_CHARTEXT), attrs), canvas.style_for(attrs)


def horizontal_line(canvas: Canvas, ch: int, length: int) -> None:
    char, style = _cell(canvas, ch, "q")
    length = min(length, canvas.cols - canvas.x)
    if length > 0:
        canvas.put(canvas.y, canvas.x, char * length, style * length)
    canvas.touch(canvas.y, canvas.x, canvas.x + length - 1)
    canvas.changed()


def vertical_line(canvas: Canvas, ch: int, length: int) -> None:
    char, style = _cell(canvas, ch, "x")
    for y in range(canvas.y, min(canvas.y + length, canvas.rows)):
        canvas.put(y, canvas.x, char, style)
        canvas.touch(y, canvas.x, canvas.x)
    canvas.changed()


def border(canvas: Canvas, parts: list[int]) -> None:
    usual = canvas.style_for(A_ALTCHARSET)
    cells = [_cell(canvas, parts[n], "") if parts[n] else (_BORDER[n], usual) for n in range(8)]
    _edge(canvas, 0, cells[4], cells[2], cells[5])
    _edge(canvas, canvas.rows - 1, cells[6], cells[3], cells[7])
    (left, left_style), (right, right_style) = cells[0], cells[1]
    text, styles, whole = canvas.text, canvas.styles, canvas.has_whole_rows()
    old_text = old_styles = ""
    for y in range(1, canvas.rows - 1):
        row = canvas.top + y
        if whole and text[row] is old_text and styles[row] is old_styles:  # rows that were one object stay so
            text[row], styles[row] = text[row - 1], styles[row - 1]
        else:
            old_text, old_styles = text[row], styles[row]
            if whole and canvas.cols > 1 and old_text.isascii():
                text[row] = f"{left}{old_text[1:-1]}{right}"
                styles[row] = f"{left_style}{old_styles[1:-1]}{right_style}"
            else:
                canvas.put(y, 0, left, left_style)
                canvas.put(y, canvas.cols - 1, right, right_style)
    canvas.touch_lines(0, canvas.rows)
    canvas.changed()


def _edge(canvas: Canvas, y: int, left: tuple[str, str], middle: tuple[str, str], right: tuple[str, str]) -> None:
    inner = canvas.cols - 2
    if inner < 0:
        canvas.put(y, 0, right[0], right[1])
    else:
        canvas.put(y, 0, left[0] + middle[0] * inner + right[0], left[1] + middle[1] * inner + right[1])


def change_attributes(canvas: Canvas, count: int, attrs: int) -> None:
    """Change the attributes of cells from the cursor on. A double-width character goes by its left half."""
    y, start = canvas.top + canvas.y, canvas.left + canvas.x
    room = canvas.cols - canvas.x
    end = start + (room if count == -1 else min(count, room))
    if end <= start:
        return
    row, styles = canvas.text[y], canvas.styles[y]
    if row[start] == WIDE_TAIL:
        start += 1
    if end < len(row) and row[end] == WIDE_TAIL:
        end += 1
    canvas.styles[y] = styles[:start] + canvas.stage.styles.code(attrs & ~A_CHARTEXT) * (end - start) + styles[end:]


def set_background(canvas: Canvas, ch: int) -> None:
    """Set the background for later drawing, and leave the cells as they are."""
    byte, attrs = ch & A_CHARTEXT or 0x20, ch & ~A_CHARTEXT
    canvas.turn_off(canvas.background_attrs)
    canvas.turn_on(attrs)
    canvas.background = canvas.stage.clusters.cell(chr(byte))
    canvas.background_attrs = attrs
    color = canvas.color or canvas.attrs & A_COLOR
    canvas.reported_background = (byte if byte < 0x80 else 0x20) | attrs & ~A_COLOR | color


def apply_background(canvas: Canvas, ch: int) -> None:
    """Set the background, and apply it to the cells that are already drawn."""
    if not canvas.stage.colors.count:
        ch &= ~A_COLOR
    old_char, old_attrs = canvas.background, canvas.background_attrs
    byte, attrs = ch & A_CHARTEXT or 0x20, ch & ~A_CHARTEXT
    if old_char == canvas.stage.clusters.cell(chr(byte)) and old_attrs == attrs:
        return
    set_background(canvas, ch)
    canvas.attrs = attrs
    new_char = canvas.background if byte < 0x80 else old_char
    table = canvas.stage.styles
    old_style = table.code(old_attrs)
    restyled: dict[int, str] = {}
    made: dict[str, str] = {}  # so that equal rows stay one object
    for y in range(canvas.top, canvas.top + canvas.rows):
        row, styles = canvas.text[y], canvas.styles[y]
        start, end = canvas.left, canvas.left + canvas.cols
        if old_char != new_char:
            cells = [new_char if row[x] == old_char and styles[x] == old_style else row[x] for x in range(start, end)]
            text = row[:start] + "".join(cells) + row[end:]
            canvas.text[y] = made.setdefault(text, text)
        if row[start] == WIDE_TAIL:
            start += 1
        if end < len(row) and row[end] == WIDE_TAIL:
            end += 1
        part = styles[start:end]
        for code in set(part):
            if ord(code) not in restyled:
                restyled[ord(code)] = table.code(_on_new_background(table.values[ord(code)], old_attrs, attrs))
        styles = styles[:start] + part.translate(restyled) + styles[end:]
        canvas.styles[y] = made.setdefault(styles, styles)
    canvas.touch_lines(0, canvas.rows)
    canvas.changed()


def _on_new_background(attrs: int, old: int, new: int) -> int:
    if attrs > LARGEST_UNSTYLED:
        return layered(not_from(attrs, old), _on_new_background(attrs & LARGEST_UNSTYLED, old, new))
    video = attrs & VIDEO & ~old
    if shown_color(attrs) in (0, old & A_COLOR):
        return video | new
    return layered(video | attrs & (A_COLOR | A_COLOR << SHOWN_PAIR_SHIFT), new)
