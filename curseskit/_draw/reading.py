"""Reading cells back: from a window, and from the frame that a terminal shows."""

from __future__ import annotations

from .._frame import FIRST_CLUSTER, WIDE_TAIL, Frame, cut
from .arguments import CHTYPE_MASK
from .canvas import Canvas
from .rows import NO_STYLE, repeated
from .styling import style_of
from .tables import VIDEO


def cell_at_cursor(canvas: Canvas) -> int:
    """The value of inch: the code point, ORed with the attributes, and with 1 or 2 for a wide character's halves."""
    y, x = canvas.top + canvas.y, canvas.left + canvas.x
    row = canvas.text[y]
    half = 2 if row[x] == WIDE_TAIL else 1 if row[x + 1 : x + 2] == WIDE_TAIL else 0
    char = canvas.stage.clusters.text(row[x - 1 if half == 2 else x])[0]
    attrs = canvas.stage.styles.values[ord(canvas.styles[y][x])]
    return (ord(char) | half | attrs) & CHTYPE_MASK | style_of(attrs)


def bytes_from_cursor(canvas: Canvas, limit: int) -> bytes:
    """The rest of the line, in as many whole characters as fit."""
    text = canvas.text[canvas.top + canvas.y][canvas.left + canvas.x : canvas.left + canvas.cols]
    if text.isascii():
        return text.replace(WIDE_TAIL, "")[:limit].encode()
    parts: list[bytes] = []
    for cell in text.replace(WIDE_TAIL, ""):
        part = canvas.stage.clusters.text(cell).replace("\0", "").encode(errors="ignore")
        limit -= len(part)
        if limit < 0:
            break
        parts.append(part)
    return b"".join(parts)


def load_frame(canvas: Canvas, frame: Frame | None) -> None:
    """Fill curscr. The frame may be of another size, or hold a program's own output, with tables of its own."""
    rows, cols, stage = canvas.rows, canvas.cols, canvas.stage
    canvas.text[:] = [repeated(" ", cols)] * rows
    canvas.styles[:] = [repeated(NO_STYLE, cols)] * rows
    if frame is None:
        return
    own = stage.styles.values
    styles = [
        chr(n) if n < len(own) and own[n] & VIDEO == style.attrs else stage.styles.code(style.attrs & VIDEO)
        for n, style in enumerate(frame.palette)
    ]
    clusters = {FIRST_CLUSTER + n: stage.clusters.cell(text) for n, text in enumerate(frame.clusters) if text}
    for y in range(min(rows, len(frame.text))):
        canvas.put(y, 0, cut(frame.text[y], 0, cols).translate(clusters), frame.styles[y][:cols].translate(styles))
    if frame.cursor is not None:
        canvas.move(frame.cursor[0], frame.cursor[1])
