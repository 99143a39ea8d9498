"""Adding text at the cursor. Each function gives False where C gives ERR."""

from __future__ import annotations

from typing import Final

from .._attributes import A_ALTCHARSET
from .._frame import WIDE_TAIL
from .canvas import Canvas
from .characters import PIECES, is_control, spelling, width
from .erasing import clear_to_line_end, scroll_region
from .tables import LONGEST_CLUSTER

#: What `assemble` gives for bytes that are no character.
INVALID: Final = "invalid"


def add_text(canvas: Canvas, text: str) -> bool:
    if text.isascii() and text.isprintable():
        return _add_narrow(canvas, text, 0)
    for narrow, wide, other in PIECES.findall(text):
        if narrow:
            done = _add_narrow(canvas, narrow, 0)
        elif wide:
            done = _add_wide(canvas, WIDE_TAIL.join(wide) + WIDE_TAIL, 0)
        else:
            done = add_character(canvas, other, 0)
        if not done:
            return False
    return True


def add_text_immediately(canvas: Canvas, text: str) -> bool:
    """Add text under immedok, which stages each character by itself and none of the cells between them."""
    for char in text:
        if not add_character(canvas, char, 0):
            return False
        canvas.changed()
    return True


def add_bytes(canvas: Canvas, data: bytes) -> bool:
    if data.isascii() and not canvas.partial:
        return add_text(canvas, data.decode())
    return all(add_byte(canvas, byte, 0) for byte in data)


def add_character(canvas: Canvas, char: str, attrs: int, from_bytes: bool = False) -> bool:
    if is_control(ord(char)) and not attrs & A_ALTCHARSET:
        return _add_control(canvas, char, attrs)
    cells = width(char)
    if cells == 0:
        canvas.touch(canvas.y, canvas.x, canvas.x)
        # ncurses keeps a mark on a double-width character only if it comes as bytes, on the same line.
        add_mark(canvas, char, on_wide=from_bytes and canvas.x > 0)
        return True
    if cells == 2:
        return _add_wide(canvas, char + WIDE_TAIL, attrs)
    return _add_narrow(canvas, canvas.stage.clusters.cell(char), attrs)


def add_byte(canvas: Canvas, byte: int, attrs: int) -> bool:
    if byte < 0x80 and not canvas.partial:
        return add_character(canvas, chr(byte), attrs)
    canvas.touch(canvas.y, canvas.x, canvas.x)
    char = assemble(canvas, byte)
    if char == INVALID:
        return _add_narrow(canvas, spelling(byte) if byte >= 0x80 or is_control(byte) else " ", attrs)
    return not char or add_character(canvas, char, attrs, from_bytes=True)


def assemble(canvas: Canvas, byte: int) -> str:
    """Take one more byte of UTF-8. Gives the character, or "" if there is more to come."""
    cursor = (canvas.y, canvas.x)
    data = (canvas.partial if canvas.partial_at == cursor else b"") + bytes([byte])
    canvas.partial = b""
    try:
        return data.decode()
    except UnicodeDecodeError as problem:
        if problem.reason != "unexpected end of data":
            return INVALID
    canvas.partial, canvas.partial_at = data, cursor
    return ""


def add_mark(canvas: Canvas, mark: str, on_wide: bool) -> None:
    """Join a combining character to the one before the cursor."""
    y, x = (canvas.y, canvas.x - 1) if canvas.x else (canvas.y - 1, canvas.cols - 1)
    if y < 0:
        return
    y, x = canvas.top + y, canvas.left + x
    row, clusters = canvas.text[y], canvas.stage.clusters
    if row[x] == WIDE_TAIL:
        if not on_wide:
            return
        x -= 1
    cluster = clusters.text(row[x])
    if len(cluster) < LONGEST_CLUSTER:
        canvas.text[y] = row[:x] + clusters.cell(cluster + mark) + row[x + 1 :]


def _add_narrow(canvas: Canvas, text: str, attrs: int) -> bool:
    if canvas.background != " " and not attrs:
        text = text.replace(" ", canvas.background)
    style = canvas.style_for(attrs)
    done = 0
    while done < len(text):
        part = text[done : done + canvas.cols - canvas.x]
        done += len(part)
        if not _add_within_line(canvas, part, style):
            return False
    return True


def _add_wide(canvas: Canvas, cells: str, attrs: int) -> bool:
    style = canvas.style_for(attrs)
    done = 0
    while done < len(cells):
        room = (canvas.cols - canvas.x) // 2 * 2
        if room:
            part = cells[done : done + room]
            done += len(part)
            if not _add_within_line(canvas, part, style):
                return False
        elif canvas.cols == 1:
            canvas.touch(canvas.y, 0, 0)
            return False
        else:
            # As in ncurses the blank wraps and then the character does, so at the bottom the window scrolls twice.
            y = canvas.y
            _add_narrow(canvas, " ", 0)
            canvas.y, canvas.x, canvas.wrapped = y, canvas.cols - 1, True
            if not next_line(canvas):
                return False
    return True


def _add_within_line(canvas: Canvas, text: str, style: str) -> bool:
    y, x = canvas.y, canvas.x
    end = x + len(text)
    canvas.put(y, x, text, style * len(text))
    canvas.touch(y, x, end - 1)
    if end < canvas.cols:
        canvas.x = end
        return True
    canvas.wrapped = True
    canvas.x = canvas.cols - 1
    return next_line(canvas)


def next_line(canvas: Canvas) -> bool:
    if canvas.y == canvas.region_bottom:
        if not canvas.scrolls:
            return False
        scroll_region(canvas, 1)
    elif canvas.y < canvas.rows - 1:
        canvas.y += 1
    canvas.x = 0
    return True


def _add_control(canvas: Canvas, char: str, attrs: int) -> bool:
    if char == "\t":
        return _add_tab(canvas, attrs)
    if char == "\n":
        clear_to_line_end(canvas)
        if not next_line(canvas):
            return False
    elif char == "\r":
        canvas.x = 0
    elif char != "\b":
        return _add_narrow(canvas, spelling(ord(char)), attrs)
    elif canvas.x:
        canvas.x -= 1
    else:
        return True
    canvas.wrapped = False
    return True


def _add_tab(canvas: Canvas, attrs: int) -> bool:
    size = canvas.stage.tab_size
    count = size - canvas.x % size
    if canvas.x + count < canvas.cols or (canvas.y == canvas.region_bottom and not canvas.scrolls):
        return _add_narrow(canvas, " " * min(count, canvas.cols), attrs)
    clear_to_line_end(canvas)
    canvas.wrapped = True
    return next_line(canvas)
