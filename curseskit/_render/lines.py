"""Brings one row up to date."""

from __future__ import annotations

from typing import Final

from .._frame import WIDE_TAIL
from .glyphs import disputed_spans, is_usual
from .rows import differences
from .shifting import WORTH_SHIFTING, shift
from .writer import Writer

#: The narrowest gap between changes that is never cheaper to write again than to move over.
_GAP: Final = 4
_WIDE_GAP: Final = bytes(_GAP)


def update_row(writer: Writer, y: int, old_text: str, old_styles: str, text: str, styles: str) -> None:
    mask = differences(old_text, old_styles, text, styles)
    can, cols = writer.can, writer.cols
    if mask.count(1) >= WORTH_SHIFTING and (can.fills_corner or y < writer.rows - 1):
        mask = shift(writer, y, old_text, old_styles, text, styles, mask)
    only_ascii = text.isascii()
    if not only_ascii and not is_usual(text):
        mask = _around_disputed(mask, text, writer.clusters)
    last = mask.rfind(1)
    if last < 0:
        return
    start = mask.find(1)
    erase_from = _erasable_tail(writer, text, styles, mask, last) if text[last] == " " else cols
    if not can.erase.exists and text[start] == " " and can.erase_left:
        start = _erase_head(writer, y, text, styles, mask, start, erase_from)
    if (
        y == writer.y
        and 0 <= writer.x < start < min(writer.x + _GAP, erase_from)
        and _is_bridge(writer, text, styles, start)
    ):
        start = writer.x

    while 0 <= start < erase_from:
        end = mask.find(_WIDE_GAP, start, erase_from)
        if end < 0:
            end = mask.rfind(1, start, erase_from) + 1
        style = styles[start]
        if only_ascii and end < cols and styles.count(style, start, end) == end - start:
            writer.write_simple(y, start, text[start:end], style)
        else:
            end = _write_changes(writer, y, start, end, text, styles, mask)
        start = mask.find(1, end)

    if erase_from < cols:
        # Anywhere from the start of the blanks to the first that differs will do, and the cursor may be there already.
        first = mask.find(1, erase_from)
        x = writer.x if writer.y == y and erase_from <= writer.x <= first else first if erase_from else 0
        writer.apply(y, x, writer.pen_of(styles[-1]), can.erase_right)


def _write_changes(writer: Writer, y: int, start: int, limit: int, text: str, styles: str, mask: bytes) -> int:
    """Send changes that lie close together, as whole characters. Returns where they ended."""
    cols = writer.cols
    end = following = mask.find(1, start)
    while following >= 0:
        end = mask.find(0, following, limit)
        if end < 0:
            end = limit
        if end < cols and text[end] == WIDE_TAIL:
            end += 1
        following = mask.find(1, end, limit)
        if following >= 0 and _is_free(text, styles, end, following):
            continue
        if text[start] == WIDE_TAIL:
            start -= 1
        if end == cols:
            writer.write_to_margin(y, start, text, styles)
        else:
            writer.write(y, start, end, text, styles)
        start = following
    return end


def _is_free(text: str, styles: str, start: int, end: int) -> bool:
    """Whether the cells between two changes can be written with no more bytes than cells."""
    count = end - start
    if styles.count(styles[end], start, end) < count and styles.count(styles[start - 1], start, end) < count:
        return False
    return text[start:end].isascii()


def _is_bridge(writer: Writer, text: str, styles: str, end: int) -> bool:
    """Whether the cursor can get to `end` by writing the cells on its way."""
    cells = text[writer.x : end]
    return cells.isascii() and WIDE_TAIL not in cells and styles.count(styles[end], writer.x, end) == len(cells)


def _erasable_tail(writer: Writer, text: str, styles: str, mask: bytes, last: int) -> int:
    """Where the blanks start that end the row, if erasing them is shorter than writing those that differ."""
    tail = max(len(text.rstrip(" ")), len(styles.rstrip(styles[-1])))
    if tail > last or not writer.can.erase_right or not writer.pen_of(styles[-1]).erases:
        return writer.cols
    worth_it = last + 1 - mask.find(1, tail) >= len(writer.can.erase_right) or last == writer.cols - 1
    return tail if worth_it else writer.cols


def _erase_head(writer: Writer, y: int, text: str, styles: str, mask: bytes, start: int, limit: int) -> int:
    """Erase the blanks that start the row, if that is shorter than writing them. Returns the next cell to send."""
    head = min(len(text) - max(len(text.lstrip(" ")), len(styles.lstrip(styles[0]))), limit)
    pen = writer.pen_of(styles[0])
    if head == writer.cols or not pen.erases or mask.count(1, start, head) <= len(writer.can.erase_left) + 4:
        return start
    writer.apply(y, head - 1, pen, writer.can.erase_left)
    return mask.find(1, head)


def _around_disputed(mask: bytes, text: str, clusters: tuple[str, ...]) -> bytes:
    """Send each disputed stretch whole, and the cell after a narrow one, which it may have spilled into."""
    wider = bytearray(mask)
    for start, end in disputed_spans(text, clusters):
        if wider.find(1, start, end) >= 0:
            if text[end - 1] != WIDE_TAIL and end < len(text):
                end += 1
            wider[start:end] = b"\1" * (end - start)
    return bytes(wider)
