"""Inserting text. The cursor runs along meanwhile, even past the line's end, and the caller puts it back."""

from __future__ import annotations

from .._attributes import A_ALTCHARSET
from .._frame import WIDE_TAIL
from .canvas import Canvas
from .characters import PIECES, is_control, spelling, width
from .writing import INVALID, add_character, add_mark, assemble, next_line


def insert_text(canvas: Canvas, text: str) -> None:
    for narrow, wide, other in PIECES.findall(text):
        if narrow:
            _insert_cells(canvas, narrow, 0)
        elif wide:
            _insert_cells(canvas, WIDE_TAIL.join(wide) + WIDE_TAIL, 0)
        else:
            _insert_character(canvas, other, 0)


def insert_bytes(canvas: Canvas, data: bytes) -> None:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        for byte in data:
            insert_byte(canvas, byte, 0)
    else:
        insert_text(canvas, text)


def insert_byte(canvas: Canvas, byte: int, attrs: int) -> None:
    char = chr(byte) if byte < 0x80 or attrs & A_ALTCHARSET else assemble(canvas, byte)
    if char == INVALID:
        _insert_cells(canvas, spelling(byte), attrs)
    elif char:
        _insert_character(canvas, char, attrs)


def _insert_character(canvas: Canvas, char: str, attrs: int) -> None:
    if not (is_control(ord(char)) or "\x80" <= char < "\xa0") or attrs & A_ALTCHARSET:
        cells = width(char)
        if cells:
            _insert_cells(canvas, char + WIDE_TAIL if cells == 2 else canvas.stage.clusters.cell(char), attrs)
        elif 0 < canvas.x <= canvas.cols:
            add_mark(canvas, char, on_wide=True)
            canvas.touch(canvas.y, canvas.x - 1, canvas.x - 1)
    elif attrs or char not in "\t\n\r\b":
        _insert_cells(canvas, spelling(ord(char)), attrs)
    elif char == "\t":
        size = canvas.stage.tab_size
        _insert_cells(canvas, " " * min(size - canvas.x % size, canvas.cols), 0)
    elif char == "\n" and canvas.x >= canvas.cols:
        if next_line(canvas) or canvas.y < canvas.rows - 1:  # nothing is left of the line to clear
            canvas.wrapped = False
    else:
        canvas.x = min(canvas.x, canvas.cols)
        add_character(canvas, char, 0)


def _insert_cells(canvas: Canvas, text: str, attrs: int) -> None:
    y, x, cols = canvas.y, canvas.x, canvas.cols
    canvas.x = min(x + len(text), cols + 1)
    if x >= cols:
        return
    if not attrs:
        text = text.replace(" ", canvas.background)
    if x + len(text) > cols:
        text = text[: cols - x - 1] + (" " if text[cols - x] == WIDE_TAIL else text[cols - x - 1])
    kept = cols - len(text)
    styles = canvas.style_for(attrs) * len(text) + canvas.styles_of(y, x, kept)
    canvas.put(y, x, text + canvas.text_of(y, x, kept), styles)
    canvas.touch(y, x, cols - 1)
