"""DrawingScreen: the functions of `curses` and `curses.panel` that have to do with output."""

from __future__ import annotations

from operator import index
from typing import Any, Final

from .._attributes import A_COLOR
from .._error import error
from .._native import mypyc_attr
from .._terminfo import Terminfo
from .._tty import Tty
from . import dump, geometry
from .arguments import failed, integer, integers, screen_size
from .canvas import LARGEST, Canvas
from .panel import Panel, Stack
from .stage import Stage
from .window import Window, made, own_window

_CURSOR_CAPABILITIES: Final = ("civis", "cnorm", "cvvis")
_MOST_SCREEN_CELLS: Final = 1 << 26
_NO_INPUT: Final = "this screen only draws: use a Screen to read keys"


def _in_range(value: Any, low: int, high: int, what: str) -> int:
    number = int(index(value))
    if not low <= number <= high:
        raise ValueError(f"{what} must be from {low} to {high}, not {number}")
    return number


@mypyc_attr(allow_interpreted_subclasses=True)
class DrawingScreen:
    def __init__(self, rows: int, cols: int, terminfo: Terminfo, tty: Tty, max_pad_cells: int) -> None:
        if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
            raise ValueError(f"a screen has 1 to {LARGEST} rows and columns, not {rows} by {cols}")
        self._terminfo = terminfo
        self._tty = tty
        self._stage = Stage(rows, cols, terminfo, tty, max_pad_cells)
        self._visibility = -1  # what curs_set was last asked for, even in vain
        self._stack: Stack | None = None
        self._newscr: Window | None = None
        self._curscr: Window | None = None
        #: The window that covers the screen.
        self.stdscr = Window(self, made(geometry.new_window(self._stage, rows, cols, 0, 0)))

    @property
    def LINES(self) -> int:
        return self._stage.newscr.rows

    @property
    def COLS(self) -> int:
        return self._stage.newscr.cols

    @property
    def newscr(self) -> Window:
        """The picture wanted: all that has been staged."""
        with self._stage.lock:
            if self._newscr is None:
                self._newscr = Window(self, self._stage.newscr)
            return self._newscr

    @property
    def curscr(self) -> Window:
        """What the owner's terminal was last sent. Its refresh() repaints the terminal from scratch."""
        stage = self._stage
        with stage.lock:
            if self._curscr is None:
                canvas = stage.curscr = Canvas(stage, self.LINES, self.COLS)
                canvas.untouch_lines(0, canvas.rows)
                stage.canvases[canvas] = None
                self._curscr = Window(self, canvas)
            return self._curscr

    # Windows

    def newwin(self, *args: Any) -> Window:
        """newwin(nlines, ncols[, y, x]): a new window. A size of 0 reaches the screen's edge."""
        rows, cols, y, x = [*integers("newwin", args, 2, 4), 0, 0][:4]
        with self._stage.lock:
            return Window(self, made(geometry.new_window(self._stage, rows, cols, y, x)))

    def newpad(self, nlines: Any, ncols: Any, /) -> Window:
        """A window of any size, with no place on the screen."""
        with self._stage.lock:
            return Window(self, made(geometry.new_root(self._stage, integer(nlines), integer(ncols), True)))

    def getwin(self, file: Any, /) -> Window:
        """Read a window that putwin wrote."""
        data = file.read()
        if not isinstance(data, bytes):
            raise TypeError(f"f.read() returned {type(data).__name__} instead of bytes")
        with self._stage.lock:
            canvas, (keypad, notimeout, delay) = dump.load(self._stage, data)
            window = Window(self, canvas)
        window._keypad, window._notimeout, window._delay = keypad != 0, notimeout != 0, delay
        return window

    # The terminal

    def doupdate(self) -> None:
        """Publish all that is staged, as one frame."""
        with self._stage.lock:
            self._stage.update()

    def endwin(self) -> None:
        """Leave full-screen mode until the next update."""
        with self._stage.lock:
            self._stage.ended = True
            self._tty.leave()

    def isendwin(self) -> bool:
        return self._stage.ended

    def getsyx(self) -> tuple[int, int]:
        """Where the next update leaves the cursor, or (-1, -1) for anywhere."""
        newscr = self._stage.newscr
        return (-1, -1) if newscr.leaves_cursor else self._stage.stray_cursor or (newscr.y, newscr.x)

    def setsyx(self, y: Any, x: Any, /) -> None:
        row, col, newscr = integer(y), integer(x), self._stage.newscr
        with self._stage.lock:
            newscr.leaves_cursor = row == -1 and col == -1
            if newscr.move(row, col):
                self._stage.stray_cursor = None
            self._restage()

    def curs_set(self, visibility: Any, /) -> int:
        """Make the cursor hidden (0), normal (1) or very visible (2). Returns what it was."""
        wanted, before = integer(visibility), self._visibility
        if not 0 <= wanted <= 2:
            raise failed("curs_set")
        if wanted != before:
            self._visibility = wanted
            if _CURSOR_CAPABILITIES[wanted] not in self._terminfo.strings:
                raise failed("curs_set")
            self._set_modes(cursor=wanted)
        return 1 if before < 0 else before

    def beep(self) -> None:
        self._alert("beep", "bel" not in self._terminfo.strings)

    def flash(self) -> None:
        self._alert("flash", "flash" in self._terminfo.strings)

    def _alert(self, name: str, visible: bool) -> None:
        stage = self._stage
        if ("flash" if visible else "bel") not in self._terminfo.strings:
            raise failed(name)
        with stage.lock:
            if stage.ended:
                self._tty.write(b"\a")
            elif visible:
                stage.flashes += 1
            else:
                stage.bells += 1
            stage.announce()

    def _set_modes(self, **changes: Any) -> None:
        stage = self._stage
        with stage.lock:
            modes = stage.modes._replace(**changes)
            if modes != stage.modes:
                stage.modes = modes
                self._announce()

    def _announce(self) -> None:
        if self._stage.is_showing():
            self._stage.announce()
        elif not self._stage.ended:
            self._tty.staged()  # it goes with the first frame

    def _restage(self) -> None:
        if self._stage.is_showing():
            self._tty.staged()

    def get_tabsize(self) -> int:
        return self._stage.tab_size

    def set_tabsize(self, size: Any, /) -> None:
        cells = integer(size)
        if cells <= 0:
            raise ValueError("size must be > 0")
        self._stage.tab_size = cells

    # The size

    def is_term_resized(self, nlines: Any, ncols: Any, /) -> bool:
        rows, cols = integer(nlines), integer(ncols)
        return rows > 0 and cols > 0 and (rows != self.LINES or cols != self.COLS)

    def resize_term(self, nlines: Any, ncols: Any, /) -> None:
        """Change the screen's size. Windows that spanned it still do, and no window stays larger than it."""
        self._resize(screen_size(nlines), screen_size(ncols), "resize_term")

    def resizeterm(self, nlines: Any, ncols: Any, /) -> None:
        """As resize_term, and KEY_RESIZE is the next key."""
        self._resize(screen_size(nlines), screen_size(ncols), "resizeterm")
        self._resized()

    def _resize(self, rows: int, cols: int, name: str) -> None:
        stage = self._stage
        if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
            raise failed(name)
        with stage.lock:
            if not self.is_term_resized(rows, cols):
                return
            if rows * cols > _MOST_SCREEN_CELLS:
                raise error(f"a screen has at most {_MOST_SCREEN_CELLS} cells, so not {rows} by {cols}")
            stage.newscr.clears = True
            if stage.stray_cursor is not None:
                stage.newscr.y, stage.newscr.x = stage.stray_cursor  # the resize brings it in
                stage.stray_cursor = None
            geometry.resize_screen(stage, rows, cols)

    # Colours

    @property
    def COLORS(self) -> int:
        return self._stage.colors.count

    @property
    def COLOR_PAIRS(self) -> int:
        return self._stage.colors.pair_count

    def has_colors(self) -> bool:
        return self._stage.colors.available()

    def can_change_color(self) -> bool:
        return "ccc" in self._terminfo.flags

    def start_color(self) -> None:
        """Turn colours on. Until use_default_colors, plain text is white on black."""
        with self._stage.lock:
            self._stage.colors.start()
            self._recolor()

    def use_default_colors(self) -> None:
        """Let -1 stand for the terminal's own colours, and show plain text in them."""
        self._require_colors()
        with self._stage.lock:
            if not self._stage.colors.use_defaults():
                raise failed("use_default_colors")
            self._recolor()

    def _recolor(self) -> None:
        self._stage.styles.recolor()
        self._restage()

    def _require_colors(self) -> None:
        if not self._stage.colors.started:
            raise error("must call start_color() first")

    def _color_or_default(self, value: Any) -> int:
        number = int(index(value))
        return _in_range(number, 0, self.COLORS - 1, "a color number") if number >= 0 else -1

    def _pair_failure(self, pair: int, function: str) -> Exception:
        if pair >= self.COLOR_PAIRS:
            return ValueError(f"a color pair number must be less than COLOR_PAIRS ({self.COLOR_PAIRS}), not {pair}")
        return failed(function)

    def init_pair(self, pair_number: Any, fg: Any, bg: Any, /) -> None:
        """Define a colour pair. Cells already drawn in it change with the next update."""
        pair = _in_range(pair_number, 0, 0x7FFFFFFF, "a color pair number")
        foreground, background, colors = self._color_or_default(fg), self._color_or_default(bg), self._stage.colors
        self._require_colors()
        with self._stage.lock:
            before = colors.pair(pair)
            if not colors.set_pair(pair, foreground, background):
                raise self._pair_failure(pair, "init_extended_pair")
            if before != (foreground, background):
                self._recolor()

    def pair_content(self, pair_number: Any, /) -> tuple[int, int]:
        pair = _in_range(pair_number, 0, 0x7FFFFFFF, "a color pair number")
        self._require_colors()
        if not self._stage.colors.has_pair(pair):
            raise self._pair_failure(pair, "extended_pair_content")
        return self._stage.colors.pair(pair)

    def init_color(self, color_number: Any, r: Any, g: Any, b: Any, /) -> None:
        """Redefine a colour. The components run from 0 to 1000."""
        color = _in_range(color_number, 0, self.COLORS - 1, "a color number")
        red, green, blue = [_in_range(value, 0, 1000, "a color component") for value in (r, g, b)]
        stage = self._stage
        with stage.lock:
            if not stage.colors.redefine(color, red, green, blue):
                raise failed("init_extended_color")
            stage.redefined = stage.colors.redefined()
            self._announce()

    def color_content(self, color_number: Any, /) -> tuple[int, int, int]:
        return self._stage.colors.content(_in_range(color_number, 0, self.COLORS - 1, "a color number"))

    def color_pair(self, pair_number: Any, /) -> int:
        """The attribute for a pair. As in Python's curses, it has room for pairs up to 255."""
        pair: int = pair_number if type(pair_number) is int and 0 <= pair_number < 256 else integer(pair_number)
        if not self._stage.colors.started:  # apps call this for every cell they draw
            self._require_colors()
        return pair << 8 & A_COLOR

    def pair_number(self, attr: Any, /) -> int:
        attrs = integer(attr)
        self._require_colors()
        return (attrs & A_COLOR) >> 8

    # Panels

    def new_panel(self, win: Any, /) -> Panel:
        """Put a window on top of the stack. It stays there as long as you keep the panel."""
        with self._stage.lock:
            window = own_window(self, win)
            if self._stack is None:
                self._stack = Stack(self.stdscr)
            return Panel(self._stack, window)

    def _panels(self) -> list[Panel]:
        return [] if self._stack is None else self._stack.panels()

    def top_panel(self) -> Panel | None:
        panels = self._panels()
        return panels[-1] if panels else None

    def bottom_panel(self) -> Panel | None:
        panels = self._panels()
        return panels[0] if panels else None

    def update_panels(self) -> None:
        """Stage stdscr and then the panels, from the bottom up. Until a panel has been made it does nothing."""
        if self._stack is not None:
            self._stack.update()

    # For the subclass that reads keys

    def _getch(self, window: Window, args: tuple[Any, ...]) -> int:
        raise error(_NO_INPUT)

    def _getkey(self, window: Window, args: tuple[Any, ...]) -> str:
        raise error(_NO_INPUT)

    def _get_wch(self, window: Window, args: tuple[Any, ...]) -> int | str:
        raise error(_NO_INPUT)

    def _getstr(self, window: Window, args: tuple[Any, ...]) -> bytes:
        raise error(_NO_INPUT)

    def _keypad_changed(self, flag: bool) -> None:
        """A window's keypad was turned on or off."""

    def _resized(self) -> None:
        """resizeterm was called."""
