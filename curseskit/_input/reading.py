"""Reading keys for a window: getch, getkey, get_wch and getstr."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Final

from .._constants import ERR, KEY_BACKSPACE, KEY_MIN, KEY_RESIZE
from .._draw import Window, geometry
from .._draw.arguments import failed
from .._draw.stage import Stage
from .._error import error
from . import arguments
from .keyboard import Keyboard
from .keycodes import key_codes, key_name
from .line import LONGEST_LINE, CookedLine
from .modes import InputModes

#: How many keys ungetch holds.
_MOST_PUSHED: Final = 137


class KeyReader:
    """Gives the windows of one screen their keys, in its input modes. A resize of the terminal is one more key."""

    __slots__ = ("_keypad_on", "_modes", "_stage", "fixed_size", "keyboard")

    def __init__(self, stage: Stage, modes: InputModes) -> None:
        self._stage = stage
        self._modes = modes
        self._keypad_on = False
        self.keyboard = Keyboard(stage.tty, self.check_size)
        #: The rows and columns that the screen keeps whatever the terminal has. A 0 follows the terminal.
        self.fixed_size = (0, 0)

    def check_size(self) -> bool:
        """If the terminal was resized, resize the screen, make KEY_RESIZE the next key, and return True."""
        size = self._stage.tty.resized()
        if size is None:
            return False
        rows, cols = self.fixed_size[0] or size[0], self.fixed_size[1] or size[1]
        if rows > 0 and cols > 0:
            geometry.resize_screen(self._stage, rows, cols, "resizeterm")
        self.push_resize()
        return True

    def push_resize(self) -> None:
        if len(self.keyboard.pushed) < _MOST_PUSHED:
            self.keyboard.pushed.append(KEY_RESIZE)

    def push(self, keys: list[int], caller: str) -> None:
        """Put keys in front of all other input."""
        pushed = self.keyboard.pushed
        if len(pushed) + len(keys) > _MOST_PUSHED:
            raise failed(caller)
        pushed += reversed(keys)

    def set_keypad(self, on: bool) -> None:
        """Tell the terminal whether to send function keys in the form that its description lists."""
        terminfo = self._stage.terminfo
        self._keypad_on = on
        if on:
            self.keyboard.codes = key_codes(terminfo)
        transmit = terminfo.strings.get("smkx", b"") if on else b""
        self._stage.set_modes(app_cursor=b"?1h" in transmit, app_keypad=b"\x1b=" in transmit)

    def getch(self, window: Window, args: tuple[Any, ...]) -> int:
        if args and not _moved(window, args, "getch"):
            return ERR
        return self._read(window, self._modes.meta)

    def getkey(self, window: Window, args: tuple[Any, ...]) -> str:
        key = self.getch(window, ()) if not args or _moved(window, args, "getkey") else ERR
        if key == ERR:
            raise error("no input")
        return chr(key) if key < 256 else key_name(key, self.keyboard.codes, self._modes.meta).decode()

    def get_wch(self, window: Window, args: tuple[Any, ...]) -> int | str:
        if args and not _moved(window, args, "get_wch"):
            raise error("no input")
        start = b""
        while (key := self._read(window, True)) != ERR:
            if key >= KEY_MIN:
                self.keyboard.typed[:0] = start  # A resize came between the bytes of a character.
                return key
            if key < 0x80:
                return chr(key)
            start = (start if key < 0xC0 else b"") + bytes([key & 0xFF])
            try:
                return start.decode()
            except UnicodeDecodeError as problem:
                if problem.reason != "unexpected end of data":
                    start = b""
        self.keyboard.typed[:0] = start  # The rest of the character may be in the next packet.
        raise error("no input")

    def getstr(self, window: Window, args: tuple[Any, ...]) -> bytes:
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
        keyboard, modes = self.keyboard, self._modes
        if keyboard.pushed:
            window._refresh_before_read()
            return keyboard.pushed.pop()
        if modes.cooked:
            return self._read_cooked(window)
        if window._keypad != self._keypad_on:
            self.set_keypad(window._keypad)
        window._refresh_before_read()
        delay = modes.half_delay or window._delay
        if keyboard.pushed or not (keyboard.typed or keyboard.wait(delay)):
            key = ERR
        else:
            key = keyboard.key(delay, window._notimeout) if window._keypad else keyboard.byte()
        if key == ERR:
            return keyboard.pushed.pop() if keyboard.pushed else ERR
        if modes.echo and not window._is_pad and (key < KEY_MIN or key == KEY_BACKSPACE):
            with suppress(error):
                window.echochar(ord("\b") if key == KEY_BACKSPACE else key)
        if key == 13 and modes.nl:
            return 10
        return key if eight_bits or key >= KEY_MIN else key & 0x7F

    def _read_cooked(self, window: Window) -> int:
        text, ended = self._read_line(window, LONGEST_LINE)
        pushed = self.keyboard.pushed
        pushed += reversed(text + b"\n" if ended else text)
        return pushed.pop() if pushed else ERR

    def _read_line(self, window: Window, limit: int) -> tuple[bytes, bool]:
        modes, stage = self._modes, self._stage
        editor = CookedLine(window, modes.echo, stage.tty.pty_modes)
        saved = modes.echo, modes.nl, modes.cooked, modes.half_delay, modes.program
        in_force = modes.current
        modes.echo, modes.nl, modes.cooked, modes.half_delay = False, True, False, 0
        modes.change(canonical=False, map_cr=False)
        try:
            ended = editor.run(lambda: self.getch(window, ()), lambda: stage.alert(flash=False), limit)
        finally:
            modes.echo, modes.nl, modes.cooked, modes.half_delay, modes.program = saved
            modes.apply(in_force if stage.ended else modes.program)
        return bytes(editor.text).partition(b"\0")[0], ended


def _moved(window: Window, args: tuple[Any, ...], caller: str) -> bool:
    if len(args) != 2:
        raise TypeError(f"{caller} requires 0 or 2 arguments")
    try:
        window.move(*args)
    except error:
        return False
    return True
