"""What the windows of one screen share, and the making of frames from it."""

from __future__ import annotations

import threading
from typing import Any, Final

from .._error import error
from .._frame import SHELL_MODES, Frame, Redraw
from .._terminfo import Terminfo
from .._tty import Tty
from .canvas import Canvas
from .colors import ColorTable
from .reading import load_frame
from .rows import NO_STYLE, repeated
from .staging import stage_pad, stage_window
from .tables import Clusters, Styles

#: How many redraw requests a frame lists. A viewer that misses more resends every cell.
KEPT_REDRAWS: Final = 16
#: However low the limit on cells is, windows may have this many screenfuls.
WINDOW_SCREENS: Final = 64


class Stage:
    """The state that one screen's windows share: newscr, the tables of styles and colours, and the lock."""

    __slots__ = (
        "_bereaved",
        "_cells",
        "_frame",
        "_loaded",
        "_max_cells",
        "_redraw_count",
        "_redraws",
        "_released",
        "bells",
        "canvases",
        "clears",
        "clusters",
        "colors",
        "curscr",
        "echoes_wide",
        "ended",
        "flashes",
        "lock",
        "modes",
        "newscr",
        "redefined",
        "stray_cursor",
        "styles",
        "tab_size",
        "terminfo",
        "title",
        "tty",
    )

    def __init__(self, rows: int, cols: int, terminfo: Terminfo, tty: Tty, max_cells: int) -> None:
        self.terminfo = terminfo
        self.tty = tty
        #: Held for the whole of each call that draws, stages or publishes.
        self.lock = threading.RLock()
        self.colors = ColorTable(terminfo)
        self.styles = Styles(self.colors)
        self.clusters = Clusters()
        self.tab_size = terminfo.numbers.get("it", 8) or 8
        self.modes = SHELL_MODES
        self.redefined: tuple[tuple[int, int], ...] = ()
        self.title: str | None = None
        self.clears = self.bells = self.flashes = 0
        self.ended = False
        #: Whether echochar takes any character. In Python's curses it takes only one that is a single byte.
        self.echoes_wide = True
        #: What getsyx reports after a window was staged with its cursor off the screen.
        self.stray_cursor: tuple[int, int] | None = None
        self._redraw_count = 0
        self._redraws: tuple[Redraw, ...] = ()
        self._frame: Frame | None = None
        self._max_cells = max_cells
        self._cells = [0, 0]  # of windows, and of pads
        self._released: list[tuple[bool, int]] = []
        self._bereaved: list[Canvas] = []
        #: Made when first asked for, and filled from `_loaded`.
        self.curscr: Canvas | None = None
        self._loaded: Frame | None = None
        #: Every live window, oldest first.
        self.canvases: dict[Canvas, None] = {}
        self.newscr = Canvas(self, rows, cols)
        self.newscr.clears = True
        self.canvases[self.newscr] = None

    # The limit on cells

    def require_room(self, cells: int, is_pad: bool) -> None:
        while self._released:
            was_pad, count = self._released.pop()
            self._cells[was_pad] -= count
        limit = self._max_cells
        if not is_pad:
            limit = max(limit, WINDOW_SCREENS * self.newscr.rows * self.newscr.cols)
        if cells > 0 and self._cells[is_pad] + cells > limit:
            kind = "pads" if is_pad else "windows"
            raise error(f"this session's {kind} would have more than {limit} cells: use less, or raise max-pad-cells")

    def charge(self, canvas: Canvas) -> None:
        self._cells[canvas.is_pad] += canvas.rows * canvas.cols - canvas.charged
        canvas.charged = canvas.rows * canvas.cols

    def release(self, canvas: Canvas) -> None:
        """Free a window, as delwin does. The garbage collector calls this on any thread, so it never waits."""
        self.canvases.pop(canvas, None)
        if canvas.charged:
            self._released.append((canvas.is_pad, canvas.charged))
        if canvas.parent is not None:
            self._bereaved.append(canvas.parent)
            if self.lock.acquire(blocking=False):
                try:
                    self.touch_bereaved()
                finally:
                    self.lock.release()

    def touch_bereaved(self) -> None:
        """Touch the parents of subwindows that were dropped, so that what was drawn in those still gets shown."""
        while self._bereaved:
            parent = self._bereaved.pop()
            parent.touch_lines(0, parent.rows)

    # Refreshing

    def stage(self, canvas: Canvas) -> bool:
        if canvas.is_pad:
            return bool(canvas.view) and stage_pad(canvas, self.newscr, canvas.view)
        if self._bereaved:
            self.touch_bereaved()
        if canvas is self.curscr:
            self.catch_up(canvas)
        stage_window(canvas, self.newscr)
        return True

    def refresh(self, canvas: Canvas) -> None:
        if canvas is self.curscr:
            canvas.clears = True
        elif not self.stage(canvas):
            return
        self.update()

    def redraw(self, canvas: Canvas, y: int, count: int) -> bool:
        y = max(y, 0)
        screen, top = self.newscr, canvas.begin_y + y
        if not canvas.set_touched(y, count, True) or top >= screen.rows:
            return False
        bottom = min(canvas.begin_y + min(y + count, canvas.rows), screen.rows) - 1
        right = min(canvas.begin_x + canvas.cols, screen.cols) - 1
        if top <= bottom and canvas.begin_x <= right:
            self._forget(Redraw(top, canvas.begin_x, bottom, right))
        return True

    def _forget(self, area: Redraw) -> None:
        self._redraw_count += 1
        self._redraws = (*self._redraws[1 - KEPT_REDRAWS :], area)

    def make_curscr(self) -> Canvas:
        canvas = self.curscr = Canvas(self, self.newscr.rows, self.newscr.cols)
        canvas.untouch_lines(0, canvas.rows)
        self.canvases[canvas] = None
        return canvas

    def catch_up(self, canvas: Canvas) -> None:
        """Bring `canvas` up to date if it is newscr or curscr. Few apps read those, so frames do not update them."""
        if canvas is self.newscr and self._frame is not None:
            text, styles = self._frame.text, self._frame.styles
            for y in range(min(canvas.rows, len(text))):
                if canvas.text[y] != text[y] or canvas.styles[y] != styles[y]:
                    canvas.touch_lines(y, y + 1)
        elif canvas is self.curscr:
            frame = self.tty.shown()
            if frame is not self._loaded:
                self._loaded = frame
                load_frame(canvas, frame)

    def update(self) -> None:
        """Publish newscr as a frame, as doupdate does."""
        newscr, curscr, last = self.newscr, self.curscr, self._frame
        if newscr.clears or self.ended or (curscr is not None and curscr.clears):
            self.clears += 1
            newscr.clears = self.ended = False
            if curscr is not None:
                curscr.clears = False
        if self.styles.wants_sweep() or self.clusters.wants_sweep():
            self._sweep()
        text, styles = tuple(newscr.text), tuple(newscr.styles)
        if newscr.touched_end:
            newscr.untouch_lines(0, newscr.rows)
        cursor = None if newscr.leaves_cursor else (newscr.y, newscr.x)
        frame = Frame(
            text if last is None or text != last.text else last.text,
            styles if last is None or styles != last.styles else last.styles,
            self.styles.palette(),
            self.clusters.published(),
            cursor,
            self.modes,
            self.clears,
            self._redraw_count,
            self._redraws,
            self.bells,
            self.flashes,
            self.redefined,
            self.title,
        )
        self._frame = frame
        self.tty.show(frame)

    def is_showing(self) -> bool:
        return self._frame is not None and not self.ended

    def restage(self) -> None:
        """Tell the Tty that the next update would look different, although no window was staged."""
        if self.is_showing():
            self.tty.staged()

    def set_modes(self, **changes: Any) -> None:
        """Change fields of the terminal's `Modes`."""
        with self.lock:
            modes = self.modes._replace(**changes)
            if modes != self.modes:
                self.modes = modes
                self.announce_with_a_frame()

    def set_title(self, title: str | None) -> None:
        with self.lock:
            if title != self.title:
                self.title = title
                self.announce_with_a_frame()

    def alert(self, flash: bool) -> bool:
        """Flash or ring the bell, or do the other if the terminal cannot. Returns False if it can do neither."""
        can_flash, can_ring = "flash" in self.terminfo.strings, "bel" in self.terminfo.strings
        if not (can_flash or can_ring):
            return False
        with self.lock:
            if self.ended:
                self.tty.write(b"\a")
            elif can_flash and (flash or not can_ring):
                self.flashes += 1
            else:
                self.bells += 1
            self.announce()
        return True

    def announce_with_a_frame(self) -> None:
        """Publish modes, colours and the title at once if a frame is showing, and otherwise with the first frame."""
        if self.is_showing():
            self.announce()
        elif not self.ended:
            self.tty.staged()

    def announce(self) -> None:
        """Publish modes, bells and colours at once, over the last picture: what is staged stays unseen."""
        if self.ended:
            return
        last, rows, cols = self._frame, self.newscr.rows, self.newscr.cols
        if last is None:
            last = Frame((repeated(" ", cols),) * rows, (repeated(NO_STYLE, cols),) * rows)
        frame = Frame(
            last.text,
            last.styles,
            last.palette,
            last.clusters,
            last.cursor,
            self.modes,
            last.clears,
            last.redraw_count,
            last.redraws,
            self.bells,
            self.flashes,
            self.redefined,
            self.title,
        )
        self._frame = frame
        self.tty.show(frame)

    def _sweep(self) -> None:
        outermost = [canvas for canvas in list(self.canvases) if canvas.parent is None]
        if self.styles.wants_sweep():
            self.styles.sweep(_non_ascii_cells([canvas.styles for canvas in outermost]))
        if self.clusters.wants_sweep():
            backgrounds = [canvas.background for canvas in list(self.canvases)]
            self.clusters.sweep(_non_ascii_cells([backgrounds, *[canvas.text for canvas in outermost]]))
            # A terminal that skips frames could meet a code point again, in the same cell, with a new meaning.
            self._forget(Redraw(0, 0, self.newscr.rows - 1, self.newscr.cols - 1))


def _non_ascii_cells(windows: list[list[str]]) -> set[str]:
    cells: set[str] = set()
    for rows in windows:
        for row in {row for row in rows if not row.isascii()}:
            cells.update(row)
    return cells
