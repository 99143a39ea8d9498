"""The short paths of addstr and addch, which most of an app's drawing takes. They are written out flat for speed.

Each writes single-width text that ends before the line does. For anything else it changes nothing and gives False.
"""

from __future__ import annotations

from typing import Any, Final

from .._attributes import A_ATTRIBUTES, A_CHARTEXT
from .._frame import WIDE_TAIL
from .arguments import ABSENT, CHTYPE_MASK
from .canvas import UNTOUCHED, Canvas, layered
from .characters import ALL_NARROW

#: What most one-cell writes hold: ASCII, lines, blocks and braille.
COMMON_CELLS: Final = frozenset(map(chr, [*range(0x20, 0x7F), *range(0x2500, 0x25FD), *range(0x2800, 0x2900)]))


def add_cell(canvas: Canvas, y: int, x: int, char: str, attrs: int, replaces: bool) -> bool:
    """Move, and write one cell. `attrs` replace the window's, as in addstr, or go on top of them, as in addch."""
    lock = canvas.lock
    try:
        lock.acquire()  # quicker than `with`, and inside the `try` since an interrupt can arrive as it returns
        if y < 0 or x < 0 or y >= canvas.rows or x + 1 >= canvas.cols or canvas.immediate or canvas.syncs:
            return False
        if canvas.background != " " and char == " " and (replaces or not attrs):
            char = canvas.background
        if canvas.attrs or canvas.color or canvas.background_attrs:
            attrs = layered(attrs, canvas.background_attrs if replaces else canvas.pen())
        style = canvas.style_codes.get(attrs)
        line, at = canvas.top + y, canvas.left + x
        row = canvas.text[line]
        if style is None or row[at + 1] == WIDE_TAIL:
            return False
        if row[at] != char:
            if row[at] == WIDE_TAIL:
                return False
            canvas.text[line] = f"{row[:at]}{char}{row[at + 1 :]}"
        row = canvas.styles[line]
        if row[at] != style:
            canvas.styles[line] = f"{row[:at]}{style}{row[at + 1 :]}"
        if not UNTOUCHED < canvas.first[y] <= x:
            canvas.touch(y, x, x)
        elif canvas.last[y] < x:
            canvas.last[y] = x
        canvas.y = y
        canvas.x = x + 1
        canvas.moved = True
        canvas.wrapped = False
        if replaces and (canvas.attrs or canvas.color):
            canvas.set_attrs(canvas.attrs)
        return True
    finally:
        lock.release()


def add_character(canvas: Canvas, y: Any, x: Any, ch: Any, attr: Any) -> bool:
    """The short path of addch. `y` and `x` are ABSENT if the call gave no position."""
    if type(attr) is not int:
        return False
    attrs: int = attr
    if type(ch) is int:
        code: int = ch
        if not 0x20 <= code & A_CHARTEXT < 0x7F or not 0 <= code <= CHTYPE_MASK or canvas.partial:
            return False
        ch = chr(code & A_CHARTEXT)
        attrs |= code & A_ATTRIBUTES
    elif type(ch) is not str or len(ch) != 1:
        return False
    if type(y) is int and type(x) is int and ch in COMMON_CELLS:
        return add_cell(canvas, y, x, ch, attrs, False)
    return add_run(canvas, y, x, ch, ABSENT, attrs)


def add_run(canvas: Canvas, at_y: Any, at_x: Any, value: Any, attr: Any, own_attrs: int) -> bool:
    """The short path of addstr. `attr` replaces the window's attributes unless ABSENT, and `own_attrs` go on top."""
    if type(value) is not str:
        return False
    text: str = value
    if not (text.isprintable() if text.isascii() else ALL_NARROW(text) is not None):
        return False
    lock = canvas.lock
    try:
        lock.acquire()
        if type(at_y) is int and type(at_x) is int:
            y: int = at_y
            x: int = at_x
        elif at_y is ABSENT:
            y, x = canvas.y, canvas.x
        else:
            return False
        count = len(text)
        end = x + count
        if y < 0 or x < 0 or y >= canvas.rows or not x < end < canvas.cols or canvas.immediate or canvas.syncs:
            return False
        if type(attr) is int:
            style = canvas.style_codes.get(layered(attr, canvas.background_attrs) if canvas.background_attrs else attr)
        elif attr is ABSENT:
            style = canvas.style_codes.get(layered(own_attrs, canvas.pen()) if own_attrs else canvas.pen())
        else:
            return False
        line, start = canvas.top + y, canvas.left + x
        stop = start + count
        row = canvas.text[line]
        if style is None or row[start] == WIDE_TAIL or row[stop] == WIDE_TAIL:
            return False
        if canvas.background != " " and not own_attrs:
            text = text.replace(" ", canvas.background)
        if row[start:stop] != text:
            canvas.text[line] = f"{row[:start]}{text}{row[stop:]}"
        row = canvas.styles[line]
        style *= count
        if row[start:stop] != style:
            canvas.styles[line] = f"{row[:start]}{style}{row[stop:]}"
        canvas.touch(y, x, end - 1)
        canvas.x = end
        if at_y is not ABSENT:
            canvas.y = y
            canvas.moved = True
            canvas.wrapped = False
        if (canvas.attrs or canvas.color) and attr is not ABSENT:
            canvas.set_attrs(canvas.attrs)
        return True
    finally:
        lock.release()
