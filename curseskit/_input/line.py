"""The small line editor behind getstr, and behind getch in cooked mode."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from .._constants import ERR, KEY_BACKSPACE, KEY_DOWN, KEY_ENTER, KEY_LEFT, KEY_MIN, KEY_RESIZE
from .._draw import Window
from .._error import error
from .._pty_modes import PtyModes

LONGEST_LINE: Final = 1023

_ENDS: Final = (ord("\n"), ord("\r"), KEY_DOWN, KEY_ENTER)
_LAST_CHARACTER: Final = re.compile(rb"(?:[\xc2-\xf4][\x80-\xbf]*|.)\Z", re.DOTALL)


class CookedLine:
    """One line that is being typed into a window, with the erase and kill keys of the user's terminal."""

    __slots__ = ("_echo", "_erase_keys", "_kill_keys", "_start", "_window", "text")

    def __init__(self, window: Window, echo: bool, modes: PtyModes) -> None:
        self._erase_keys = (*modes.key("VERASE"), KEY_LEFT, KEY_BACKSPACE)
        self._kill_keys = tuple(modes.key("VKILL"))
        self._window = window
        self._echo = echo
        self._start = window.getyx()
        self.text = bytearray()

    def run(self, read: Callable[[], int], beep: Callable[[], object], limit: int) -> bool:
        """Edit until Enter or a resize. False if the time ran out first."""
        window = self._window
        last_row = window.getmaxyx()[0] - 1
        while (key := read()) not in (ERR, KEY_RESIZE, *_ENDS):
            if key in self._erase_keys:
                self._erase()
            elif key in self._kill_keys:
                while self.text:  # one by one, since a ^H in the text may have moved the cursor back
                    self._erase()
            elif key >= KEY_MIN or len(self.text) >= limit:
                beep()
            else:
                self._append(key & 0xFF)
        if key in _ENDS and self._echo and window._scroll and window.getyx()[0] == last_row:
            window.move(*window.getyx())  # forgets a wrap, so that the rest of this row is cleared
            window.addch("\n")
        window.move(min(window.getyx()[0] + 1, window.getmaxyx()[0] - 1), 0)
        window._refresh_before_read()
        return key != ERR

    def _append(self, byte: int) -> None:
        self.text.append(byte)
        if not self._echo:
            return
        window = self._window
        before = window.getyx()
        try:
            window.addch(byte)
        except error:  # the window's last cell takes no input
            with suppress(error):
                window.addch(" ")
            self._erase()
            return
        if window.getyx() < before and byte != ord("\b"):  # it wrapped, and the window scrolled
            self._start = max(self._start[0] - 1, 0), self._start[1]

    def _erase(self) -> None:
        last = _LAST_CHARACTER.search(self.text, max(len(self.text) - 4, 0))
        if last is None:
            return
        del self.text[last.start() :]
        if not self._echo:
            return
        window = self._window
        old_end = window.getyx()
        with suppress(error):
            window.addstr(*self._start, self.text.decode(errors="ignore"))
        end = window.getyx()
        with suppress(error):
            for _ in range((old_end[0] - end[0]) * window.getmaxyx()[1] + old_end[1] - end[1]):
                window.addch(" ")
        window.move(*end)
