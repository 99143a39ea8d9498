"""The short path of addstr and addch, which most of an app's drawing takes. It is written out flat for speed."""

from __future__ import annotations

from typing import Any

from .._frame import WIDE_TAIL
from .arguments import ABSENT
from .canvas import UNTOUCHED, Canvas, layered
from .characters import ALL_NARROW


def add_quickly(canvas: Canvas, at_y: Any, at_x: Any, value: Any, attr: Any, own_attrs: int) -> bool:
    """Write single-width text that ends before the line does. For anything else, change nothing and give False.

    `attr` replaces the window's attributes, as in addstr, and `own_attrs` go on top of them, as in addch.
    """
    if type(value) is not str:
        return False
    text: str = value
    if not (text.isprintable() if text.isascii() else ALL_NARROW(text) is not None):
        return False
    with canvas.lock:
        if type(at_y) is int and type(at_x) is int:
            y: int = at_y
            x: int = at_x
        elif at_y is ABSENT:
            y, x = canvas.y, canvas.x
        else:
            return False
        count = len(text)
        end = x + count
        if not (0 <= y < canvas.rows and 0 <= x < end < canvas.cols) or canvas.immediate or canvas.syncs:
            return False
        if type(attr) is int:
            style = canvas.stage.styles.codes.get(
                layered(attr, canvas.background_attrs) if canvas.background_attrs else attr
            )
        elif attr is ABSENT:
            style = canvas.stage.styles.codes.get(layered(own_attrs, canvas.pen()) if own_attrs else canvas.pen())
        else:
            return False
        number, start = canvas.top + y, canvas.left + x
        stop = start + count
        row = canvas.text[number]
        if style is None or row[start] == WIDE_TAIL or row[stop] == WIDE_TAIL:
            return False
        if canvas.background != " " and not own_attrs:
            text = text.replace(" ", canvas.background)
        if row[start:stop] != text:
            canvas.text[number] = f"{row[:start]}{text}{row[stop:]}"
        row = canvas.styles[number]
        if count > 1:
            style *= count
        if row[start:stop] != style:
            canvas.styles[number] = f"{row[:start]}{style}{row[stop:]}"
        if UNTOUCHED < canvas.first[y] <= x:
            if canvas.last[y] < end:
                canvas.last[y] = end - 1
        else:
            canvas.touch(y, x, end - 1)
        canvas.x = end
        if at_y is not ABSENT:
            canvas.y = y
            canvas.moved = True
            canvas.wrapped = False
        if (canvas.attrs or canvas.color) and attr is not ABSENT:
            canvas.set_attrs(canvas.attrs)
        return True
