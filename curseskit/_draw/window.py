"""Window: Python's `curses.window`, for windows, subwindows and pads."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from .._error import error
from .._native import mypyc_attr
from . import copying, dump, geometry
from .arguments import ABSENT, failed, flag, integer, integers
from .canvas import UNTOUCHED, Canvas
from .staging import stage_pad
from .window_text import TextMethods

if TYPE_CHECKING:
    from .screen import DrawingScreen


@mypyc_attr(native_class=False)
class _Encoding:
    """The `encoding` attribute. A compiled property cannot refuse to be deleted."""

    def __get__(self, window: Any, owner: Any = None) -> Any:
        return self if window is None else window._encoding

    def __set__(self, window: Any, value: Any) -> None:
        if not isinstance(value, str):
            raise TypeError(f"an encoding is a str, not {type(value).__name__}")
        window._encoding = value.encode("ascii").decode()

    def __delete__(self, window: Any) -> None:
        raise TypeError("encoding may not be deleted")


def made(canvas: Canvas | None) -> Canvas:
    if canvas is None:
        raise error("curses function returned NULL")
    return canvas


class Window(TextMethods):
    """Has the methods of Python's `curses.window`. A screen makes one with `newwin` or `newpad`."""

    __slots__ = ("_delay", "_keypad", "_notimeout", "_parent", "_screen")

    #: How a str becomes the single byte that calls such as `hline` and `bkgd` take.
    encoding: ClassVar[Any] = _Encoding()

    def __init__(self, screen: Any = None, canvas: Any = None, parent: Any = None) -> None:
        if not isinstance(canvas, Canvas):
            raise TypeError(f"cannot create '{__name__}.Window' instances: call newwin() or newpad()")
        super().__init__(canvas, "UTF-8")
        self._screen: DrawingScreen = screen
        self._parent: Window | None = parent  # kept alive, since its cells are ours
        self._keypad = False
        self._notimeout = False
        self._delay = -1  # ms

    def __del__(self) -> None:
        canvas = getattr(self, "_canvas", None)
        if canvas is not None:
            canvas.stage.release(canvas)

    # Place and size

    def getyx(self) -> tuple[int, int]:
        canvas = self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            return canvas.y, canvas.x

    def getbegyx(self) -> tuple[int, int]:
        return self._canvas.begin_y, self._canvas.begin_x

    def getmaxyx(self) -> tuple[int, int]:
        return self._canvas.rows, self._canvas.cols

    def getparyx(self) -> tuple[int, int]:
        return self._canvas.parent_y, self._canvas.parent_x

    def enclose(self, y: Any, x: Any, /) -> bool:
        """Whether a cell of the screen is in the window."""
        row, col, canvas = integer(y), integer(x), self._canvas
        return 0 <= row - canvas.begin_y < canvas.rows and 0 <= col - canvas.begin_x < canvas.cols

    def move(self, y: Any, x: Any, /) -> None:
        with self._lock:
            if not self._canvas.move(integer(y), integer(x)):
                raise failed("wmove")

    def mvwin(self, y: Any, x: Any, /) -> None:
        """Move the window on the screen."""
        with self._lock:
            if not geometry.move_on_screen(self._canvas, integer(y), integer(x)):
                raise failed("mvwin")

    def mvderwin(self, y: Any, x: Any, /) -> None:
        """Show another part of the parent, in the same place on the screen."""
        with self._lock:
            if not geometry.move_in_parent(self._canvas, integer(y), integer(x)):
                raise failed("mvderwin")

    def resize(self, nlines: Any, ncols: Any, /) -> None:
        rows, cols, canvas = integer(nlines), integer(ncols), self._canvas
        stage = canvas.stage
        with self._lock:
            if canvas.parent is None and rows > 0:
                stage.require_room(rows * cols - canvas.rows * canvas.cols, canvas.is_pad)
            if canvas is stage.newscr or canvas is stage.curscr or not geometry.resize(canvas, rows, cols):
                raise failed("wresize")

    # Other windows

    def derwin(self, *args: Any) -> Window:
        """derwin([nlines, ncols,] y, x): a window that shares this one's cells, placed from this one's corner."""
        return self._derive(integers("derwin", args, 2, 4), 0, 0)

    def subwin(self, *args: Any) -> Window:
        """subwin([nlines, ncols,] y, x): as derwin, but placed from the screen's corner unless this is a pad."""
        numbers, canvas = integers("subwin", args, 2, 4), self._canvas
        y, x = (0, 0) if canvas.is_pad else (canvas.begin_y, canvas.begin_x)
        window = self._derive(numbers, y, x)
        window._encoding = self._encoding
        return window

    def subpad(self, *args: Any) -> Window:
        """The same as subwin."""
        return self.subwin(*args)

    def _derive(self, numbers: list[int], origin_y: int, origin_x: int) -> Window:
        rows, cols, y, x = numbers if len(numbers) == 4 else [0, 0, *numbers]
        with self._lock:
            return Window(
                self._screen, made(geometry.derive(self._canvas, rows, cols, y - origin_y, x - origin_x)), self
            )

    def dupwin(self) -> Window:
        """A copy that shares nothing."""
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            window = Window(self._screen, made(geometry.duplicate(self._canvas)))
        window._encoding = self._encoding
        window._keypad, window._notimeout, window._delay = self._keypad, self._notimeout, self._delay
        return window

    def overlay(self, *args: Any) -> None:
        """overlay(destwin[, sminrow, smincol, dminrow, dmincol, dmaxrow, dmaxcol]): copy all cells but the blanks."""
        self._copy("overlay", args)

    def overwrite(self, *args: Any) -> None:
        """As overlay, blanks included."""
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

    def putwin(self, file: Any, /) -> Any:
        """Write the window to a binary file, for getwin."""
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            data = dump.dump(self._canvas, [int(self._keypad), int(self._notimeout), self._delay])
        return file.write(data)

    # Touching

    def touchline(self, start: Any, count: Any, changed: Any = ABSENT, /) -> None:
        """Have lines copied in full when next staged, or with `changed` false not at all."""
        y, lines, touched = integer(start), integer(count), changed is ABSENT or flag(changed)
        with self._lock:
            if not self._canvas.set_touched(y, lines, touched):
                raise failed("touchline" if changed is ABSENT else "wtouchln")

    def touchwin(self) -> None:
        with self._lock:
            self._canvas.touch_lines(0, self._canvas.rows)

    def untouchwin(self) -> None:
        with self._lock:
            self._canvas.untouch_lines(0, self._canvas.rows)

    def is_linetouched(self, line: Any, /) -> bool:
        y, canvas = integer(line), self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            if not 0 <= y <= canvas.rows:
                raise TypeError("is_linetouched: line number outside of boundaries")
            return y < canvas.rows and canvas.first[y] != UNTOUCHED

    def is_wintouched(self) -> bool:
        with self._lock:
            self._canvas.stage.catch_up(self._canvas)
            return self._canvas.is_touched()

    def syncup(self) -> None:
        """Touch in every ancestor what is touched here."""
        with self._lock:
            self._canvas.sync_up()

    def syncdown(self) -> None:
        """Touch here what is touched in any ancestor."""
        with self._lock:
            self._canvas.sync_down()

    def cursyncup(self) -> None:
        """Move every ancestor's cursor to this window's."""
        with self._lock:
            self._canvas.sync_cursor_up()

    def syncok(self, flag: Any, /) -> None:
        """Whether each change is followed by syncup."""
        self._canvas.syncs = integer(flag) != 0

    # Refreshing

    def noutrefresh(self, *args: Any) -> None:
        """Stage the window. A pad needs (pad_y, pad_x, top, left, bottom, right)."""
        with self._lock:
            self._stage(args, "noutrefresh", "pnoutrefresh")
            self._canvas.stage.tty.staged()

    def refresh(self, *args: Any) -> None:
        """As noutrefresh, then doupdate."""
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

    def redrawln(self, beg: Any, num: Any, /) -> None:
        """Have lines sent again, whatever the terminal is believed to show."""
        self._redraw(integer(beg), integer(num), "redrawln")

    def redrawwin(self) -> None:
        self._redraw(0, self._canvas.rows, "redrawwin")

    def _redraw(self, y: int, count: int, name: str) -> None:
        with self._lock:
            if not self._canvas.stage.redraw(self._canvas, y, count):
                raise failed(name)

    def clearok(self, flag: Any, /) -> None:
        """Whether the next refresh of this window repaints the whole terminal."""
        self._canvas.clears = integer(flag) != 0

    def leaveok(self, flag: Any, /) -> None:
        """Whether the terminal's cursor may stay wherever an update leaves it."""
        self._canvas.leaves_cursor = integer(flag) != 0

    def immedok(self, flag: Any, /) -> None:
        """Whether each change is followed by a refresh."""
        self._canvas.immediate = integer(flag) != 0

    def idlok(self, flag: Any, /) -> None:
        """Has no effect: the cheapest way to update a terminal is always taken."""
        integer(flag)

    def idcok(self, flag: Any, /) -> None:
        """Has no effect, as idlok."""
        integer(flag)

    # Input, which the screen does

    def getch(self, *args: Any) -> int:
        """getch([y, x]): the next key as a number, or -1 if none came in time."""
        return self._screen._getch(self, args)

    def getkey(self, *args: Any) -> str:
        """getkey([y, x]): the next key by name."""
        return self._screen._getkey(self, args)

    def get_wch(self, *args: Any) -> int | str:
        """get_wch([y, x]): the next character, or the number of a function key."""
        return self._screen._get_wch(self, args)

    def getstr(self, *args: Any) -> bytes:
        """getstr([y, x,] [n]): a line of input."""
        return self._screen._getstr(self, args)

    def keypad(self, flag: Any, /) -> None:
        """Whether function keys are read as one number each."""
        self._keypad = integer(flag) != 0
        self._screen._keypad_changed(self._keypad)

    def nodelay(self, flag: Any, /) -> None:
        self._delay = 0 if integer(flag) else -1

    def timeout(self, delay: Any, /) -> None:
        """How many milliseconds a read waits. A negative number is for ever."""
        self._delay = integer(delay)

    def notimeout(self, flag: Any, /) -> None:
        """Whether to wait for ever for the rest of an escape sequence."""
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
                stage.announce()  # the keys depend on the terminal's modes
        if due:
            self.refresh()


def own_window(screen: DrawingScreen, value: Any) -> Window:
    if not isinstance(value, Window):
        raise TypeError(f"expected a window, not {type(value).__name__}")
    if value._screen is not screen:
        raise error("that window belongs to another screen: copy it with putwin() and getwin()")
    return value
