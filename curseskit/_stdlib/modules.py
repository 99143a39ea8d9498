"""One session's curses modules, and the state that ncurses keeps outside a SCREEN."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Final, TypeVar

from .._draw import Window
from .._draw.arguments import screen_size
from .._draw.canvas import LARGEST
from .._error import error
from .._input import arguments, capabilities
from .._input.keyboard import DEFAULT_ESCAPE_DELAY
from .._screen import Screen
from .._terminfo import Terminfo, find, load, strip_padding
from .._tty import Tty
from . import library, names
from .contents import Contents, EarlyFunction
from .lazy import LazyModule, is_lazy, namespace

MODULE_NAMES: Final = frozenset({"curses", "_curses", "curses.panel", "_curses_panel", *library.PURE_MODULES})

_Result = TypeVar("_Result")

_PACKAGE_FUNCTIONS: Final = {name: name for name in (*names.MODULE_FUNCTIONS, "wrapper")}
_EXTENSION_FUNCTIONS: Final = {name: name for name in names.MODULE_FUNCTIONS} | {
    "initscr": "_extension_initscr",
    "start_color": "_extension_start_color",
}
_NO_FUNCTIONS: Final[Mapping[str, str]] = {}
#: A number in the environment is read as C reads it.
_NUMBER: Final = re.compile(r"\s*\+?(?:0[xX](?P<hex>[0-9a-fA-F]{1,7})|(?P<octal>0[0-7]{0,9})|[1-9][0-9]{0,8})")


class CursesModules:
    """One session's copies of `curses` and its submodules, and the Screen that `initscr` makes for them."""

    __slots__ = (
        "__weakref__",
        "_environ",
        "_escape_delay",
        "_max_pad_cells",
        "_modules",
        "_one_line",
        "_size",
        "_starting",
        "_tab_size",
        "_terminal",
        "_tty",
        "_use_env",
        "_variables",
        "screen",
    )

    def __init__(
        self, tty: Tty, size: Callable[[], tuple[int, int]], environ: Mapping[str, str], max_pad_cells: int
    ) -> None:
        self._tty = tty
        self._size = size
        self._environ = environ
        self._max_pad_cells = max_pad_cells
        self.screen: Screen | None = None
        #: CPython's initscr holds the GIL throughout, so threads may call it at once.
        self._starting = threading.RLock()
        self._modules: dict[str, ModuleType] = {}
        #: LINES, COLS, COLORS and COLOR_PAIRS, as _curses has them.
        self._variables: dict[str, int] = {}
        #: What setupterm chose, and the size at the time.
        self._terminal: tuple[Terminfo, tuple[int, int]] | None = None
        self._escape_delay = DEFAULT_ESCAPE_DELAY
        self._tab_size = 8
        self._use_env = True
        self._one_line = False

    def module(self, name: str) -> ModuleType | None:
        """This session's module of that name, or None if the name is not one of curses'."""
        module = self._modules.get(name)
        if module is None and name in MODULE_NAMES:
            module = library.run(name, self.module) if name in library.PURE_MODULES else self._make(name)
            if module is not None:
                module = self._modules.setdefault(name, module)
                package, _, child = name.rpartition(".")
                if package:
                    setattr(self.module(package), child, module)
        return module

    def _make(self, name: str) -> ModuleType:
        spec = ModuleSpec(name, None, is_package=name == "curses")
        if name == "curses":
            spec.origin = os.path.join(library.FOLDER, "__init__.py")
            spec.submodule_search_locations = [library.FOLDER]
        if name.endswith("panel"):
            contents = Contents(name, self, (names.PANEL_CONSTANTS,), names.PANEL_FUNCTIONS, _NO_FUNCTIONS)
        else:
            functions = _PACKAGE_FUNCTIONS if name == "curses" else _EXTENSION_FUNCTIONS
            contents = Contents(name, self, (names.CONSTANTS,), names.SCREEN_FUNCTIONS, functions)
        module = LazyModule(spec, contents)
        if name.startswith("_"):
            namespace(module)["__version__"] = contents.lookup("version")
        if self.screen and not name.endswith("panel"):
            _add_line_drawing(module)
            namespace(module).update(self._variables)
        return module

    def _publish(self, variables: Mapping[str, int], *modules: str) -> None:
        self._variables.update(variables)
        for name in modules:
            if module := self._modules.get(name):
                namespace(module).update(variables)

    def _require_screen(self) -> Screen:
        if self.screen is None:
            raise error("must call initscr() first")
        return self.screen

    def _require_terminal(self) -> tuple[Terminfo, tuple[int, int]]:
        if self.screen:
            return self.screen._terminfo, (self.screen.LINES, self.screen.COLS)
        if self._terminal is None:
            raise error("must call (at least) setupterm() first")
        return self._terminal

    def _number(self, variable: str) -> int | None:
        number = _NUMBER.fullmatch(self._environ.get(variable, ""))
        return int(number[0], 16 if number["hex"] else 8 if number["octal"] else 10) if number else None

    def _fixed_size(self, terminfo: Terminfo) -> tuple[int, int]:
        """The rows and columns that override the terminal's own, or 0 where nothing does."""
        if self._use_env:
            rows, cols = (min(self._number(name) or 0, LARGEST) for name in ("LINES", "COLUMNS"))
        else:
            rows, cols = terminfo.numbers.get("lines", 24), terminfo.numbers.get("cols", 80)
        return 1 if self._one_line else rows, cols

    def _size_for(self, terminfo: Terminfo) -> tuple[int, int]:
        fixed, actual = self._fixed_size(terminfo), self._size()
        return fixed[0] or actual[0], fixed[1] or actual[1]

    # Starting

    def setupterm(self, term: str | None = None, fd: int = -1) -> None:
        """Choose the terminal that tigetstr and its kin describe until initscr. Only the first call counts."""
        arguments.integer(fd)
        name = None if term is None else arguments.c_string(term)
        if self._terminal or self.screen:
            return
        own = self._environ.get("TERM")
        terminfo = load(own) if name is None or name == own else find(name)
        if terminfo is None:
            raise error("setupterm: could not find terminal")
        self._terminal = terminfo, self._size_for(terminfo)

    def initscr(self) -> Window:
        """Start curses, or come back to it, and return the window that covers the screen."""
        stdscr = self._extension_initscr()
        self._publish({name: self._variables[name] for name in ("LINES", "COLS")}, "curses")
        if module := self._modules.get("curses"):
            _add_line_drawing(module)
        return stdscr

    def _extension_initscr(self) -> Window:
        with self._starting:
            if not self.screen:
                return self._start_screen()
        self.screen.stdscr.refresh()
        return self.screen.stdscr

    def _start_screen(self) -> Window:
        terminfo = load(self._environ.get("TERM"))
        self._tty.resized()  # one from before now is no news
        rows, cols = self._size_for(terminfo)
        screen = Screen(rows, cols, _terminfo=terminfo, _tty=self._tty, _max_pad_cells=self._max_pad_cells)
        screen._stage.echoes_wide = False  # Python's echochar takes one byte
        screen._reader.fixed_size = self._fixed_size(terminfo)
        delay = self._number("ESCDELAY")
        screen._keyboard.escape_delay = self._escape_delay if delay is None else delay
        self.screen = screen
        self._publish({"LINES": rows, "COLS": cols}, "_curses")
        if module := self._modules.get("_curses"):
            _add_line_drawing(module)
        for module in self._modules.values():
            held = namespace(module)
            for name, value in list(held.items()):
                if isinstance(value, EarlyFunction):
                    held[name] = getattr(screen, value.__name__)
        return screen.stdscr

    def start_color(self) -> None:
        """Turn colours on, and set COLORS and COLOR_PAIRS."""
        self._extension_start_color()
        self._publish({name: self._variables[name] for name in ("COLORS", "COLOR_PAIRS")}, "curses")

    def _extension_start_color(self) -> None:
        screen = self._require_screen()
        screen.start_color()
        self._publish({"COLORS": screen.COLORS, "COLOR_PAIRS": screen.COLOR_PAIRS}, "_curses")

    def wrapper(self, func: Callable[..., _Result], /, *args: Any, **kwds: Any) -> _Result:
        """Call `func(stdscr, ...)` with curses started, and put the terminal back however it ends."""
        # Through the module, since apps and their tests replace its functions.
        curses: Any = self.module("curses")
        stdscr = curses.initscr()
        try:
            curses.noecho()
            curses.cbreak()
            stdscr.keypad(True)
            with suppress(error):
                curses.start_color()
            return func(stdscr, *args, **kwds)
        finally:
            stdscr.keypad(False)
            curses.echo()
            curses.nocbreak()
            curses.endwin()

    def filter(self) -> None:
        """Have initscr make a screen of one line."""
        self._one_line = True

    def use_env(self, flag: bool, /) -> None:
        """With False, have initscr take the size from the terminal's description."""
        self._use_env = arguments.flag(flag)

    # The size

    def update_lines_cols(self) -> None:
        """Set LINES and COLS to the screen's size now."""
        rows, cols = self._require_terminal()[1] if self.screen or self._terminal else (0, 0)
        self._publish({"LINES": rows, "COLS": cols}, "curses", "_curses")

    def resizeterm(self, nlines: int, ncols: int, /) -> None:
        size = screen_size(nlines), screen_size(ncols)
        self._require_screen().resizeterm(*size)
        self.update_lines_cols()

    def resize_term(self, nlines: int, ncols: int, /) -> None:
        size = screen_size(nlines), screen_size(ncols)
        self._require_screen().resize_term(*size)
        self.update_lines_cols()

    # What works without a screen

    def get_escdelay(self) -> int:
        return self.screen.get_escdelay() if self.screen else self._escape_delay

    def set_escdelay(self, ms: int, /) -> None:
        self._escape_delay = arguments.positive(ms, "ms")
        if self.screen:
            self.screen.set_escdelay(ms)

    def get_tabsize(self) -> int:
        return self.screen.get_tabsize() if self.screen else self._tab_size

    def set_tabsize(self, size: int, /) -> None:
        # As in ncurses, initscr takes the size from the terminal's description, whatever was set before.
        self._tab_size = arguments.positive(size, "size")
        if self.screen:
            self.screen.set_tabsize(size)

    def has_extended_color_support(self) -> bool:
        return True

    def killchar(self) -> bytes:
        return bytes([self._tty.pty_modes["VKILL"] if self.screen or self._terminal else 0xFF])

    def tigetflag(self, capname: str, /) -> int:
        arguments.c_string(capname)
        return capabilities.flag(self._require_terminal()[0], capname)

    def tigetnum(self, capname: str, /) -> int:
        arguments.c_string(capname)
        terminfo, size = self._require_terminal()
        return capabilities.number(terminfo, capname, size)

    def tigetstr(self, capname: str, /) -> bytes | None:
        arguments.c_string(capname)
        return capabilities.string(self._require_terminal()[0], capname)

    def tparm(self, string: bytes, /, *parameters: int) -> bytes:
        arguments.c_bytes(string)
        self._require_terminal()
        return capabilities.expand(string, parameters)

    def putp(self, string: bytes, /) -> None:
        self._tty.write(strip_padding(arguments.c_bytes(string)))


def _add_line_drawing(module: ModuleType) -> None:
    if not is_lazy(module):
        namespace(module).update(names.LINE_DRAWING)
        return
    held = namespace(module)
    held["__getattr__"].contents.constants = (names.CONSTANTS, names.LINE_DRAWING)
    for name in held.keys() & names.LINE_DRAWING.keys():
        del held[name]  # the app's stand-ins, which initscr replaces
