"""Making, moving and resizing windows. A function gives None or False where C gives NULL or ERR."""

from __future__ import annotations

from typing import Final

from .._error import error
from .._frame import WIDE_TAIL
from .arguments import failed
from .canvas import LARGEST, Canvas
from .rows import repeated
from .stage import Stage

_MOST_SCREEN_CELLS: Final = 1 << 26


def new_window(stage: Stage, rows: int, cols: int, y: int, x: int) -> Canvas | None:
    if min(rows, cols, y, x) < 0 or max(y, x) > LARGEST:
        return None
    canvas = new_root(stage, rows or stage.newscr.rows - y, cols or stage.newscr.cols - x, False)
    if canvas is not None:
        canvas.begin_y, canvas.begin_x = y, x
    return canvas


def new_root(stage: Stage, rows: int, cols: int, is_pad: bool) -> Canvas | None:
    if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
        return None
    stage.require_room(rows * cols, is_pad)
    canvas = _adopt(Canvas(stage, rows, cols), is_pad)
    stage.charge(canvas)
    return canvas


def _adopt(canvas: Canvas, is_pad: bool) -> Canvas:
    stage = canvas.stage
    canvas.is_pad = is_pad
    canvas.clears = not is_pad and canvas.rows == stage.newscr.rows and canvas.cols == stage.newscr.cols
    stage.canvases[canvas] = None
    return canvas


def derive(parent: Canvas, rows: int, cols: int, y: int, x: int) -> Canvas | None:
    if min(rows, cols, y, x) < 0 or y + max(rows, 1) > parent.rows or x + max(cols, 1) > parent.cols:
        return None
    canvas = _adopt(Canvas(parent.stage, rows or parent.rows - y, cols or parent.cols - x, parent), parent.is_pad)
    canvas.begin_y, canvas.begin_x = parent.begin_y + y, parent.begin_x + x
    _place(canvas, parent, y, x)
    canvas.attrs = parent.attrs
    canvas.background, canvas.background_attrs = parent.background, parent.background_attrs
    return canvas


def _place(canvas: Canvas, parent: Canvas, y: int, x: int) -> None:
    canvas.parent_y, canvas.parent_x = y, x
    canvas.top, canvas.left = parent.top + y, parent.left + x


def duplicate(source: Canvas) -> Canvas | None:
    canvas = new_root(source.stage, source.rows, source.cols, source.is_pad)
    if canvas is None:
        return None
    for y in range(source.rows):
        canvas.put(y, 0, source.text_of(y, 0, source.cols), source.styles_of(y, 0, source.cols))
    canvas.first, canvas.last = source.first[:], source.last[:]
    canvas.begin_y, canvas.begin_x, canvas.y, canvas.x = source.begin_y, source.begin_x, source.y, source.x
    canvas.parent_y = canvas.parent_x = 0
    canvas.attrs, canvas.view = source.attrs, source.view
    canvas.background, canvas.background_attrs = source.background, source.background_attrs
    canvas.region_top, canvas.region_bottom = source.region_top, source.region_bottom
    canvas.scrolls, canvas.clears, canvas.leaves_cursor = source.scrolls, source.clears, source.leaves_cursor
    canvas.immediate, canvas.syncs = source.immediate, source.syncs
    canvas.moved, canvas.wrapped = source.moved, source.wrapped
    return canvas


def move_on_screen(canvas: Canvas, y: int, x: int) -> bool:
    screen = canvas.stage.newscr
    if canvas.is_pad or not (0 <= y <= screen.rows - canvas.rows and 0 <= x <= screen.cols - canvas.cols):
        return False
    canvas.begin_y, canvas.begin_x = y, x
    canvas.touch_lines(0, canvas.rows)
    return True


def move_in_parent(canvas: Canvas, y: int, x: int) -> bool:
    parent = canvas.parent
    if parent is None or not (0 <= y <= parent.rows - canvas.rows and 0 <= x <= parent.cols - canvas.cols):
        return False
    canvas.sync_up()
    _place(canvas, parent, y, x)
    return True


def resize(canvas: Canvas, rows: int, cols: int) -> bool:
    if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
        return False
    old_rows, old_cols, parent = canvas.rows, canvas.cols, canvas.parent
    if rows == old_rows and cols == old_cols:
        return True
    if parent is None:
        _resize_cells(canvas, rows, cols)
    elif canvas.parent_y + rows > parent.rows or canvas.parent_x + cols > parent.cols:
        return False
    else:
        _place(canvas, parent, canvas.parent_y, canvas.parent_x)
    if canvas.region_bottom == old_rows - 1:
        canvas.region_bottom = rows - 1
    _set_size(canvas, rows, cols)
    if cols != old_cols:
        for y in range(min(rows, old_rows)):
            # As in ncurses, a line that grows has only its new cells in its span.
            canvas.first[y] = max(canvas.first[y], old_cols) if cols > old_cols else 0
            canvas.last[y] = cols - 1
    if canvas.charged:
        canvas.stage.charge(canvas)
    _fit_children(canvas)
    return True


def _resize_cells(canvas: Canvas, rows: int, cols: int) -> None:
    blank, style = canvas.background, canvas.stage.styles.code(canvas.background_attrs)
    text, styles = canvas.text[:rows], canvas.styles[:rows]
    if cols != canvas.cols:
        fitted: dict[tuple[str, str], tuple[str, str]] = {}  # so that equal rows stay one object
        for y in range(len(text)):
            line = (text[y], styles[y])
            if line not in fitted:
                kept = cols - 1 if text[y][cols : cols + 1] == WIDE_TAIL else cols
                fitted[line] = (text[y][:kept].ljust(cols, blank), styles[y][:kept].ljust(cols, style))
            text[y], styles[y] = fitted[line]
    canvas.text[:] = text + [repeated(blank, cols)] * (rows - len(text))
    canvas.styles[:] = styles + [repeated(style, cols)] * (rows - len(styles))


def _set_size(canvas: Canvas, rows: int, cols: int) -> None:
    added = rows - canvas.rows
    canvas.first = canvas.first[:rows] + [0] * added
    canvas.last = canvas.last[:rows] + [cols - 1] * added
    canvas.touched_start, canvas.touched_end = 0, rows
    canvas.rows, canvas.cols = rows, cols
    canvas.y, canvas.x = min(canvas.y, rows - 1), min(canvas.x, cols - 1)
    canvas.region_top, canvas.region_bottom = min(canvas.region_top, rows - 1), min(canvas.region_bottom, rows - 1)


def _fit_children(parent: Canvas) -> None:
    for child in list(parent.stage.canvases):
        if child.parent is parent:
            y, x = min(child.parent_y, parent.rows - 1), min(child.parent_x, parent.cols - 1)
            _place(child, parent, y, x)
            _set_size(child, min(child.rows, parent.rows - y), min(child.cols, parent.cols - x))
            _fit_children(child)


def resize_screen(stage: Stage, rows: int, cols: int, caller: str) -> None:
    if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
        raise failed(caller)
    newscr = stage.newscr
    with stage.lock:
        if rows == newscr.rows and cols == newscr.cols:
            return
        if rows * cols > _MOST_SCREEN_CELLS:
            raise error(f"a screen has at most {_MOST_SCREEN_CELLS} cells, so not {rows} by {cols}")
        newscr.clears = True
        if stage.stray_cursor is not None:
            newscr.y, newscr.x = stage.stray_cursor  # Resizing newscr then brings the cursor onto the screen.
            stage.stray_cursor = None
        _resize_windows(stage, rows, cols)


def _resize_windows(stage: Stage, rows: int, cols: int) -> None:
    """Grow with parents first and then shrink with children first. A subwindow with no room to grow stays as it is."""
    old_rows, old_cols = stage.newscr.rows, stage.newscr.cols
    tall, wide = max(rows, old_rows), max(cols, old_cols)
    windows = [canvas for canvas in list(stage.canvases) if not canvas.is_pad]  # a parent is older than its children
    if tall > old_rows:
        _follow_screen(windows, old_rows, old_cols, tall, old_cols)
    if wide > old_cols:
        _follow_screen(windows, tall, old_cols, tall, wide)
    if rows < tall or cols < wide:
        _follow_screen(windows[::-1], tall, wide, rows, cols)


def _follow_screen(windows: list[Canvas], old_rows: int, old_cols: int, rows: int, cols: int) -> None:
    for canvas in windows:
        height = canvas.rows
        if canvas.begin_y >= old_rows:
            canvas.begin_y += rows - old_rows
        elif height == old_rows:
            height = rows
        width = min(canvas.cols, cols)
        resize(canvas, min(height, rows), cols if width == old_cols else width)
