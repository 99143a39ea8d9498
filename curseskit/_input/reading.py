"""getch, getkey, get_wch and getstr, and the modes of the terminal that they depend on."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Final

from .._constants import ERR, KEY_BACKSPACE, KEY_MIN, KEY_RESIZE
from .._draw import DrawingScreen, Window
from .._error import error
from .._native import mypyc_attr
from .._terminfo import Terminfo
from .._tty import LineModes, Tty
from . import arguments
from .keyboard import Keyboard
from .keycodes import key_codes, key_name
from .line import LONGEST_LINE, LineEditor

#: How many keys ungetch holds.
MOST_PUSHED: Final = 137

SHELL_LINE_MODES: Final = LineModes()
_FIRST_LINE_MODES: Final = LineModes(canonical=False, echo=False, map_cr=False)


@mypyc_attr(allow_interpreted_subclasses=True)
class ReadingScreen(DrawingScreen):
    def __init__(self, rows: int, cols: int, terminfo: Terminfo, tty: Tty, max_pad_cells: int) -> None:
        super().__init__(rows, cols, terminfo, tty, max_pad_cells)
        self._keyboard = Keyboard(tty, self._check_size)
        self._echo = True
        self._nl = True
        self._meta = True
        self._cooked = False
        self._raw = False
        self._half_delay = 0  # ms
        self._keypad_on = False
        #: Rows and columns that do not follow the terminal's; 0 for one that does.
        self._fixed_size = (0, 0)
        #: The driver's settings now, and those that it gets back after endwin.
        self._line_modes = self._program_line_modes = _FIRST_LINE_MODES
        self._shell_line_modes = SHELL_LINE_MODES
        tty.set_line_modes(_FIRST_LINE_MODES)

    def _apply_line_modes(self, modes: LineModes) -> None:
        if modes != self._line_modes:
            self._line_modes = modes
            self._tty.set_line_modes(modes)

    def _change_line_modes(self, **changes: bool) -> None:
        self._program_line_modes = self._program_line_modes._replace(**changes)
        self._apply_line_modes(self._program_line_modes)

    def _check_size(self) -> bool:
        size = self._tty.resized()
        if size is None:
            return False
        size = self._fixed_size[0] or size[0], self._fixed_size[1] or size[1]
        if self.is_term_resized(*size):
            self.resizeterm(*size)
        else:
            self._resized()
        return True

    def _resized(self) -> None:
        if len(self._keyboard.pushed) < MOST_PUSHED:
            self._keyboard.pushed.append(KEY_RESIZE)

    def _keypad_changed(self, flag: bool) -> None:
        self._keypad_on = flag
        if flag:
            self._keyboard.codes = key_codes(self._terminfo)
        transmit = self._terminfo.strings.get("smkx", b"") if flag else b""
        self._set_modes(app_cursor=b"?1h" in transmit, app_keypad=b"\x1b=" in transmit)

    def _getch(self, window: Window, args: tuple[Any, ...]) -> int:
        if args and not _moved(window, args, "getch"):
            return ERR
        return self._read(window, self._meta)

    def _getkey(self, window: Window, args: tuple[Any, ...]) -> str:
        key = self._getch(window, ()) if not args or _moved(window, args, "getkey") else ERR
        if key == ERR:
            raise error("no input")
        return chr(key) if key < 256 else key_name(key, self._keyboard.codes, self._meta).decode()

    def _get_wch(self, window: Window, args: tuple[Any, ...]) -> int | str:
        if args and not _moved(window, args, "get_wch"):
            raise error("no input")
        start = b""
        while (key := self._read(window, True)) != ERR:
            if key >= KEY_MIN:
                self._keyboard.typed[:0] = start  # a resize came between the bytes of a character
                return key
            if key < 0x80:
                return chr(key)
            start = (start if key < 0xC0 else b"") + bytes([key & 0xFF])
            try:
                return start.decode()
            except UnicodeDecodeError as problem:
                if problem.reason != "unexpected end of data":
                    start = b""
        self._keyboard.typed[:0] = start  # the rest may be in the next packet
        raise error("no input")

    def _getstr(self, window: Window, args: tuple[Any, ...]) -> bytes:
        if len(args) > 3:
            raise TypeError("getstr requires 0 to 3 arguments")
        numbers = tuple(map(arguments.integer, args))
        limit = numbers[-1] if len(numbers) % 2 else LONGEST_LINE
        if limit < 0:
            raise ValueError("'n' must be nonnegative")
        if len(numbers) > 1 and not _moved(window, numbers[:2], "getstr"):
            return b""
        text, ended = self._read_line(window, min(limit, LONGEST_LINE))
        return text if ended else b""

    def _read(self, window: Window, eight_bits: bool) -> int:
        keyboard = self._keyboard
        if keyboard.pushed:
            window._refresh_before_read()
            return keyboard.pushed.pop()
        if self._cooked:
            return self._read_cooked(window)
        if window._keypad != self._keypad_on:
            self._keypad_changed(window._keypad)
        window._refresh_before_read()
        delay = self._half_delay or window._delay
        if keyboard.pushed or not (keyboard.typed or keyboard.wait(delay)):
            key = ERR
        else:
            key = keyboard.key(delay, window._notimeout) if window._keypad else keyboard.byte()
        if key == ERR:
            return keyboard.pushed.pop() if keyboard.pushed else ERR
        if self._echo and not window._is_pad and (key < KEY_MIN or key == KEY_BACKSPACE):
            with suppress(error):
                window.echochar(ord("\b") if key == KEY_BACKSPACE else key)
        if key == 13 and self._nl:
            return 10
        return key if eight_bits or key >= KEY_MIN else key & 0x7F

    def _read_cooked(self, window: Window) -> int:
        text, ended = self._read_line(window, LONGEST_LINE)
        pushed = self._keyboard.pushed
        pushed += reversed(text + b"\n" if ended else text)
        return pushed.pop() if pushed else ERR

    def _read_line(self, window: Window, limit: int) -> tuple[bytes, bool]:
        editor = LineEditor(window, self._echo, self._tty.pty_modes)
        saved = self._echo, self._nl, self._cooked, self._half_delay, self._program_line_modes
        line_modes = self._line_modes
        self._echo, self._nl, self._cooked, self._half_delay = False, True, False, 0
        self._change_line_modes(canonical=False, map_cr=False)
        try:
            ended = editor.run(lambda: self._getch(window, ()), self.beep, limit)
        finally:
            self._echo, self._nl, self._cooked, self._half_delay, self._program_line_modes = saved
            self._apply_line_modes(line_modes if self.isendwin() else self._program_line_modes)
        return bytes(editor.text).partition(b"\0")[0], ended


def _moved(window: Window, args: tuple[Any, ...], caller: str) -> bool:
    if len(args) != 2:
        raise TypeError(f"{caller} requires 0 or 2 arguments")
    try:
        window.move(*args)
    except error:
        return False
    return True
