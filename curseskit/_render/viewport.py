"""Shows a frame on a terminal of another size."""

from __future__ import annotations

from .._frame import PLAIN, Frame, Redraw, cut


def _follow(position: int, origin: int, view: int, whole: int) -> int:
    if not origin <= position < origin + view:
        # To the middle, so that a cursor which keeps going does not move the picture at every step.
        origin = position - view // 2
    return max(0, min(origin, whole - view))


def follow(frame: Frame, size: tuple[int, int], origin: tuple[int, int]) -> tuple[int, int]:
    """Choose an origin for `fit` that has the cursor in view. It moves only when the cursor leaves the view."""
    rows, cols = frame.size
    y, x = origin if frame.cursor is None else frame.cursor
    return _follow(y, origin[0], size[0], rows), _follow(x, origin[1], size[1], cols)


def fit(frame: Frame, size: tuple[int, int], origin: tuple[int, int] = (0, 0)) -> Frame:
    """The part of a frame that starts at `origin`, cut or padded to `size`."""
    rows, cols = size
    if len(frame.text) == rows and len(frame.text[0]) == cols:
        return frame
    height, width = frame.size
    top, left = max(0, min(origin[0], height - rows)), max(0, min(origin[1], width - cols))

    palette = frame.palette if PLAIN in frame.palette else (*frame.palette, PLAIN)
    plain = chr(palette.index(PLAIN))
    text, styles = frame.text[top : top + rows], frame.styles[top : top + rows]
    if cols < width:
        text = tuple([cut(row, left, left + cols) for row in text])
        styles = tuple([row[left : left + cols] for row in styles])
    elif cols > width:
        text = tuple([row.ljust(cols) for row in text])
        styles = tuple([row.ljust(cols, plain) for row in styles])
    missing = rows - len(text)

    cursor, modes = frame.cursor, frame.modes
    if cursor is not None:
        cursor = (cursor[0] - top, cursor[1] - left)
        if not (0 <= cursor[0] < rows and 0 <= cursor[1] < cols):
            cursor, modes = None, modes._replace(cursor=0)
    return Frame(
        text + (" " * cols,) * missing,
        styles + (plain * cols,) * missing,
        palette,
        frame.clusters,
        cursor,
        modes,
        frame.clears,
        frame.redraw_count,
        tuple(
            [Redraw(area.top - top, area.left - left, area.bottom - top, area.right - left) for area in frame.redraws]
        ),
        frame.bells,
        frame.flashes,
        frame.colors,
        frame.title,
        frame.alternate,
    )
