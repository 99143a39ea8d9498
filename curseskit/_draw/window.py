"""Window: Python's `curses.window`, for windows, subwindows and pads."""

from __future__ import annotations

from typing import IO, Any, Protocol, SupportsIndex, overload

from .._error import error
from . import copying, dump, geometry
from .arguments import ABSENT, failed, flag, integer, integers
from .canvas import UNTOUCHED, Canvas
from .stage import Stage
from .staging import stage_pad
from .window_text import TextMethods


class WindowInput(Protocol):
    """Reads keys for windows. `args` are those that the app gave to the window's method of the same name."""

    def getch(self, window: Window, args: tuple[Any, ...]) -> int: ...
    def getkey(self, window: Window, args: tuple[Any, ...]) -> str: ...
    def get_wch(self, window: Window, args: tuple[Any, ...]) -> int | str: ...
    def getstr(self, window: Window, args: tuple[Any, ...]) -> bytes: ...
    def set_keypad(self, on: bool) -> None: ...


class WindowOwner(Protocol):
    """What a window needs of its Screen."""

    @property
    def _reader(self) -> WindowInput: ...
    def doupdate(self) -> None: ...


def made(canvas: Canvas | None) -> Canvas:
    if canvas is None:
        raise error("curses function returned NULL")
    return canvas


class Window(TextMethods):
    """A rectangle of cells with a cursor. It has the methods of Python's `curses.window`.

    Get one from `Screen.stdscr`, `Screen.newwin` or `Screen.newpad`. Rows come before columns, and both count from 0.
    A method that is given `y, x` moves the cursor there first. Drawing shows after `noutrefresh` or `refresh`.
    """

    __slots__ = ("_delay", "_keypad", "_notimeout", "_parent", "_screen", "encoding")

    #: The package's __init__ replaces this slot with a property.
    encoding: str

    def __init__(
        self, screen: WindowOwner | None = None, canvas: Canvas | None = None, parent: Window | None = None
    ) -> None:
        if screen is None or not isinstance(canvas, Canvas):
            raise TypeError(f"cannot create '{__name__}.Window' instances: call newwin() or newpad()")
        super().__init__(canvas, "UTF-8")
        self._screen = screen
        self._parent = parent  # A subwindow keeps its parent alive, since it uses the parent's cells.
        self._keypad = False
        self._notimeout = False
        self._delay = -1  # in milliseconds

    def __del__(self) -> None:
        canvas = getattr(self, "_canvas", None)
        if canvas is not None:
            canvas.stage.release(canvas)

    # Place and size

    def getyx(self) -> tuple[int, int]:
        """Return the cursor's row and column in the window."""
        canvas = self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            return canvas.y, canvas.x

    def getbegyx(self) -> tuple[int, int]:
        """Return the row and column of the window's top left corner on the screen."""
        return self._canvas.begin_y, self._canvas.begin_x

    def getmaxyx(self) -> tuple[int, int]:
        """Return how many rows and columns the window has."""
        return self._canvas.rows, self._canvas.cols

    def getparyx(self) -> tuple[int, int]:
        """Return the row and column of a subwindow's corner in its parent, or (-1, -1) if it has no parent."""
        return self._canvas.parent_y, self._canvas.parent_x

    def enclose(self, y: SupportsIndex, x: SupportsIndex, /) -> bool:
        """Return whether the window covers the cell at row `y` and column `x` of the screen."""
        row, col, canvas = integer(y), integer(x), self._canvas
        return 0 <= row - canvas.begin_y < canvas.rows and 0 <= col - canvas.begin_x < canvas.cols

    def move(self, y: SupportsIndex, x: SupportsIndex, /) -> None:
        """Move the cursor to row `y` and column `x`. Raises `error` if that is outside the window."""
        with self._lock:
            if not self._canvas.move(integer(y), integer(x)):
                raise failed("wmove")

    def mvwin(self, y: SupportsIndex, x: SupportsIndex, /) -> None:
        """Move the window's corner to (y, x) on the screen. Raises `error` if the window would not fit there."""
        with self._lock:
            if not geometry.move_on_screen(self._canvas, integer(y), integer(x)):
                raise failed("mvwin")

    def mvderwin(self, y: SupportsIndex, x: SupportsIndex, /) -> None:
        """Make a subwindow show its parent's cells from (y, x) on. Its place on the screen stays the same."""
        with self._lock:
            if not geometry.move_in_parent(self._canvas, integer(y), integer(x)):
                raise failed("mvderwin")

    def resize(self, nlines: SupportsIndex, ncols: SupportsIndex, /) -> None:
        """Change the window's size. What still fits is kept, and new cells get the background."""
        rows, cols, canvas = integer(nlines), integer(ncols), self._canvas
        stage = canvas.stage
        with self._lock:
            if canvas.parent is None and rows > 0:
                stage.require_room(rows * cols - canvas.rows * canvas.cols, canvas.is_pad)
            if canvas is stage.newscr or canvas is stage.curscr or not geometry.resize(canvas, rows, cols):
                raise failed("wresize")

    # Other windows

    @overload
    def derwin(self, y: int, x: int, /) -> Window: ...
    @overload
    def derwin(self, nlines: int, ncols: int, y: int, x: int, /) -> Window: ...
    def derwin(self, *args: Any) -> Window:
        """derwin([nlines, ncols,] y, x): return a subwindow whose corner is at (y, x) in this window.

        The two share their cells. A size that is 0 or left out reaches this window's edge.
        """
        return self._derive(integers("derwin", args, 2, 4), 0, 0)

    @overload
    def subwin(self, y: int, x: int, /) -> Window: ...
    @overload
    def subwin(self, nlines: int, ncols: int, y: int, x: int, /) -> Window: ...
    def subwin(self, *args: Any) -> Window:
        """subwin([nlines, ncols,] y, x): return a subwindow whose corner is at (y, x) on the screen.

        The two share their cells. A size that is 0 or left out reaches this window's edge. For a pad, (y, x) is a place
        in the pad.
        """
        return self._subwin(args)

    @overload
    def subpad(self, y: int, x: int, /) -> Window: ...
    @overload
    def subpad(self, nlines: int, ncols: int, y: int, x: int, /) -> Window: ...
    def subpad(self, *args: Any) -> Window:
        """subpad([nlines, ncols,] y, x): return a pad that shares this pad's cells from (y, x) on."""
        return self._subwin(args)

    def _subwin(self, args: tuple[Any, ...]) -> Window:
        numbers, canvas = integers("subwin", args, 2, 4), self._canvas
        y, x = (0, 0) if canvas.is_pad else (canvas.begin_y, canvas.begin_x)
        window = self._derive(numbers, y, x)
        window._encoding = self._encoding
        return window

    def _derive(self, numbers: list[int], origin_y: int, origin_x: int) -> Window:
        rows, cols, y, x = numbers if len(numbers) == 4 else [0, 0, *numbers]
        with self._lock:
            return Window(
                self._screen, made(geometry.derive(self._canvas, rows, cols, y - origin_y, x - origin_x)), self
            )

    def dupwin(self) -> Window:
        """Return a copy of the window, with cells of its own."""
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            window = Window(self._screen, made(geometry.duplicate(self._canvas)))
        window._encoding = self._encoding
        window._keypad, window._notimeout, window._delay = self._keypad, self._notimeout, self._delay
        return window

    @overload
    def overlay(self, target: Window, /) -> None: ...
    @overload
    def overlay(
        self, target: Window, source_y: int, source_x: int, top: int, left: int, bottom: int, right: int, /
    ) -> None: ...
    def overlay(self, *args: Any) -> None:
        """overlay(target[, source_y, source_x, top, left, bottom, right]): copy all but blanks to `target`.

        With no numbers, it copies where the two windows overlap on the screen. With them, it fills that rectangle of
        `target`, edges included, from this window's cells that start at (source_y, source_x).
        """
        self._copy("overlay", args)

    @overload
    def overwrite(self, target: Window, /) -> None: ...
    @overload
    def overwrite(
        self, target: Window, source_y: int, source_x: int, top: int, left: int, bottom: int, right: int, /
    ) -> None: ...
    def overwrite(self, *args: Any) -> None:
        """overwrite(target[, source_y, source_x, top, left, bottom, right]): copy as `overlay` does, blanks too."""
        self._copy("overwrite", args)

    def _copy(self, name: str, args: tuple[Any, ...]) -> None:
        if len(args) not in (1, 7):
            raise TypeError(f"{name} requires 1 or 7 arguments")
        target = own_window(self._screen, args[0])._canvas
        area, source = [integer(value) for value in args[1:]], self._canvas
        with self._lock:
            source.stage.catch_up(source)
            if not copying.copy(source, target, area or copying.overlap(source, target), name == "overlay"):
                raise failed(name)

    def putwin(self, file: IO[bytes], /) -> object:
        """Save the window to a binary file, for `Screen.getwin`. Returns what the file's `write` returned."""
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            data = dump.dump(self._canvas, [int(self._keypad), int(self._notimeout), self._delay])
        return file.write(data)

    # Touching

    @overload
    def touchline(self, start: int, count: int, /) -> None: ...
    @overload
    def touchline(self, start: int, count: int, changed: bool, /) -> None: ...
    def touchline(self, start: Any, count: Any, changed: Any = ABSENT, /) -> None:
        """touchline(start, count[, changed]): mark lines as changed, so that the next refresh copies them whole.

        If `changed` is false they are marked as unchanged, and the next refresh skips them.
        """
        y, lines, touched = integer(start), integer(count), changed is ABSENT or flag(changed)
        with self._lock:
            if not self._canvas.set_touched(y, lines, touched):
                raise failed("touchline" if changed is ABSENT else "wtouchln")

    def touchwin(self) -> None:
        """Mark the whole window as changed, so that the next refresh copies all of it."""
        with self._lock:
            self._canvas.touch_lines(0, self._canvas.rows)

    def untouchwin(self) -> None:
        """Mark the whole window as unchanged, so that the next refresh copies none of it."""
        with self._lock:
            self._canvas.untouch_lines(0, self._canvas.rows)

    def is_linetouched(self, line: SupportsIndex, /) -> bool:
        """Return whether a line has changed since the window was last refreshed."""
        y, canvas = integer(line), self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            if not 0 <= y <= canvas.rows:
                raise TypeError("is_linetouched: line number outside of boundaries")
            return y < canvas.rows and canvas.first[y] != UNTOUCHED

    def is_wintouched(self) -> bool:
        """Return whether any line has changed since the window was last refreshed."""
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            return self._canvas.is_touched()

    def syncup(self) -> None:
        """Mark the cells that have changed in this subwindow as changed in all its ancestors."""
        with self._lock:
            self._canvas.sync_up()

    def syncdown(self) -> None:
        """Mark the cells that have changed in any ancestor as changed in this subwindow."""
        with self._lock:
            self._canvas.sync_down()

    def cursyncup(self) -> None:
        """Move the cursor of each ancestor to the cell that this subwindow's cursor is on."""
        with self._lock:
            self._canvas.sync_cursor_up()

    def syncok(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether each change to the window is followed by `syncup`."""
        self._canvas.syncs = integer(flag) != 0

    # Refreshing

    @overload
    def noutrefresh(self) -> None: ...
    @overload
    def noutrefresh(self, pad_y: int, pad_x: int, top: int, left: int, bottom: int, right: int, /) -> None: ...
    def noutrefresh(self, *args: Any) -> None:
        """Stage the window: copy its changes to `newscr`, which the next `doupdate` sends.

        A pad needs six numbers. Its cells that start at (pad_y, pad_x) fill the screen's rectangle from (top, left) to
        (bottom, right), edges included.
        """
        with self._lock:
            self._stage(args, "noutrefresh", "pnoutrefresh")
            self._canvas.stage.tty.staged()

    @overload
    def refresh(self) -> None: ...
    @overload
    def refresh(self, pad_y: int, pad_x: int, top: int, left: int, bottom: int, right: int, /) -> None: ...
    def refresh(self, *args: Any) -> None:
        """Show the window's changes: call `noutrefresh`, with a pad's six numbers, and then `doupdate`."""
        canvas = self._canvas
        with self._lock:
            if canvas is canvas.stage.curscr and not args:
                canvas.clears = True
            else:
                self._stage(args, "refresh", "prefresh")
        self._screen.doupdate()

    def _stage(self, args: tuple[Any, ...], name: str, pad_name: str) -> None:
        canvas = self._canvas
        if canvas.is_pad:
            view = integers(name, args, 0, 6)
            if not view:
                raise error(f"{name}() for a pad requires 6 arguments")
            if not stage_pad(canvas, canvas.stage.newscr, tuple(view)):
                raise failed(pad_name)
        elif args:
            raise TypeError(f"{name}() takes no arguments, except for a pad ({len(args)} given)")
        else:
            canvas.stage.stage(canvas)

    def redrawln(self, beg: SupportsIndex, num: SupportsIndex, /) -> None:
        """Have the next refresh send `num` lines from line `beg` again, even if the terminal should have them."""
        self._redraw(integer(beg), integer(num), "redrawln")

    def redrawwin(self) -> None:
        """Have the next refresh send the whole window again, even if the terminal should have it."""
        self._redraw(0, self._canvas.rows, "redrawwin")

    def _redraw(self, y: int, count: int, name: str) -> None:
        with self._lock:
            if not self._canvas.stage.redraw(self._canvas, y, count):
                raise failed(name)

    def clearok(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether the window's next refresh repaints the whole terminal."""
        self._canvas.clears = integer(flag) != 0

    def leaveok(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether a refresh may leave the terminal's cursor anywhere, and not at the window's cursor."""
        self._canvas.leaves_cursor = integer(flag) != 0

    def immedok(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether each change to the window is followed by `refresh`."""
        self._canvas.immediate = integer(flag) != 0

    def idlok(self, flag: bool | SupportsIndex, /) -> None:
        """Do nothing: the terminal's own ways to insert and delete lines are used whenever they are cheaper."""
        integer(flag)

    def idcok(self, flag: bool | SupportsIndex, /) -> None:
        """Do nothing: the cheapest way to update a line of the terminal is always taken."""
        integer(flag)

    # Input, which the screen does

    @overload
    def getch(self) -> int: ...
    @overload
    def getch(self, y: int, x: int, /) -> int: ...
    def getch(self, *args: Any) -> int:
        """getch([y, x]): refresh the window, and return the next byte of input or a code such as `KEY_UP`.

        Returns -1 if nothing came in the time that `timeout`, `nodelay` or `halfdelay` set. A coroutine app reads from
        its `Session`, since a read here that would wait raises `error`.
        """
        return self._screen._reader.getch(self, args)

    @overload
    def getkey(self) -> str: ...
    @overload
    def getkey(self, y: int, x: int, /) -> str: ...
    def getkey(self, *args: Any) -> str:
        """getkey([y, x]): read a key as `getch` does, and return it as a character or a name such as "KEY_UP".

        Raises `error` if nothing came in time.
        """
        return self._screen._reader.getkey(self, args)

    @overload
    def get_wch(self) -> int | str: ...
    @overload
    def get_wch(self, y: int, x: int, /) -> int | str: ...
    def get_wch(self, *args: Any) -> int | str:
        """get_wch([y, x]): read as `getch` does, and return a whole character or a code such as `KEY_UP`.

        Raises `error` if nothing came in time.
        """
        return self._screen._reader.get_wch(self, args)

    @overload
    def getstr(self, n: int = ..., /) -> bytes: ...
    @overload
    def getstr(self, y: int, x: int, n: int = ..., /) -> bytes: ...
    def getstr(self, *args: Any) -> bytes:
        """getstr([y, x,] [n]): let the user type and edit a line, and return at most `n` bytes of it."""
        return self._screen._reader.getstr(self, args)

    def keypad(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether the window reads a function key as one code, such as `KEY_UP`, and not as its bytes."""
        self._keypad = integer(flag) != 0
        self._screen._reader.set_keypad(self._keypad)

    def nodelay(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether a read from the window gives up at once when there is no input."""
        self._delay = 0 if integer(flag) else -1

    def timeout(self, delay: SupportsIndex, /) -> None:
        """Set how many milliseconds a read from the window waits for input. A negative `delay` means for ever."""
        self._delay = integer(delay)

    def notimeout(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether a read from the window waits for ever for the rest of an escape sequence."""
        self._notimeout = integer(flag) != 0

    @property
    def _is_pad(self) -> bool:
        return self._canvas.is_pad

    @property
    def _scroll(self) -> bool:
        return self._canvas.scrolls

    def _refresh_before_read(self) -> None:
        canvas, stage = self._canvas, self._canvas.stage
        with self._lock:
            stage.touch_bereaved()
            due = not canvas.is_pad and (canvas.moved or canvas.is_touched())
            if not due and not stage.is_showing():
                stage.announce()  # What a key sends depends on the terminal's modes, so they go out first.
        if due:
            self.refresh()


def open_window(screen: WindowOwner, stage: Stage, args: tuple[Any, ...]) -> Window:
    """Make a window from the arguments of newwin."""
    rows, cols, y, x = [*integers("newwin", args, 2, 4), 0, 0][:4]
    with stage.lock:
        return Window(screen, made(geometry.new_window(stage, rows, cols, y, x)))


def own_window(screen: WindowOwner, value: Any) -> Window:
    """Check that an argument is one of this screen's windows."""
    if not isinstance(value, Window):
        raise TypeError(f"expected a window, not {type(value).__name__}")
    if value._screen is not screen:
        raise error("that window belongs to another screen: copy it with putwin() and getwin()")
    return value
