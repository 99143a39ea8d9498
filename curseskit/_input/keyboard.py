"""From a Tty's bytes to the numbers that getch gives."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from .._constants import ERR, KEY_MOUSE
from .._tty import Tty
from .keycodes import KeyCodes
from .mouse import SGR_MOUSE, MouseQueue

DEFAULT_ESCAPE_DELAY: Final = 1000
_DEFAULT_CLICK_INTERVAL: Final = 166

_SGR_REPORT: Final = re.compile(rb"(\d{1,5});(\d{1,5});(\d{1,5})([Mm])")
_SGR_REPORT_START: Final = re.compile(rb"[\d;]{0,17}")


class Keyboard:
    """The unread input of one screen, and its matching to keys. Times are in ms, and a negative one is for ever."""

    __slots__ = (
        "_check_size",
        "_sgr_follows",
        "_tty",
        "click_interval",
        "codes",
        "escape_delay",
        "mouse",
        "on_the_loop",
        "pushed",
        "typed",
    )

    def __init__(self, tty: Tty, check_size: Callable[[], bool]) -> None:
        self._tty = tty
        self._check_size = check_size
        #: Bytes read from the Tty and not yet used.
        self.typed = bytearray()
        #: Finished keys that go before those bytes, the next one last.
        self.pushed: list[int] = []
        #: The table of function keys and the mouse events are None until the keypad or the mouse is turned on.
        self.codes: KeyCodes | None = None
        self.mouse: MouseQueue | None = None
        self._sgr_follows = False
        self.escape_delay = DEFAULT_ESCAPE_DELAY
        self.click_interval = _DEFAULT_CLICK_INTERVAL
        #: Whether reads run on the event loop, where they must not wait for the rest of a key.
        self.on_the_loop = False

    def wait(self, delay: int) -> bool:
        """Wait for a first byte. A resize ends the wait, and leaves KEY_RESIZE in `pushed`."""
        if self._check_size():
            return False
        if data := self._tty.read(delay / 1000 if delay >= 0 else None):
            self.typed += data
            return True
        self._check_size()
        return False

    def key(self, delay: int, patient: bool) -> int:
        """Take the key that `typed` starts with, when the keypad is on."""
        code = self._match(patient)
        mouse = self.mouse
        if code != KEY_MOUSE or mouse is None:
            return code
        while not self._take_report(mouse):
            if not self._has(1, self.click_interval):
                if mouse.resolve():
                    break
                if not self.wait(delay):
                    return ERR
            if (code := self._match(patient)) != KEY_MOUSE:
                self.pushed.append(code)
                break
        mouse.end_run()
        return KEY_MOUSE

    def _has(self, count: int, delay: int) -> bool:
        """Wait until `typed` has so many bytes. A resize does not cut a key in two."""
        delay = 0 if self.on_the_loop else delay
        while len(self.typed) < count:
            if data := self._tty.read(delay / 1000 if delay >= 0 else None):
                self.typed += data
            elif not self._check_size():
                return False
        return True

    def _match(self, patient: bool) -> int:
        typed, codes = self.typed, self.codes
        if codes and typed and typed[0] in codes.first_bytes:
            length = 1
            while (start := bytes(typed[:length])) not in codes.codes:
                length += 1
                if start not in codes.prefixes or not self._has(length, -1 if patient else self.escape_delay):
                    break
            else:
                del typed[:length]
                self._sgr_follows = start == SGR_MOUSE
                return codes.codes[start]
        return self.byte()

    def byte(self) -> int:
        try:
            byte = self.typed[0]
        except IndexError:  # another of the app's threads took it
            return ERR
        del self.typed[:1]
        return byte

    def _take_report(self, mouse: MouseQueue) -> bool:
        """Read what follows the start of a mouse report. True if no click can come of it."""
        typed = self.typed
        mouse.sgr |= self._sgr_follows
        if not mouse.sgr:
            if not self._has(3, self._report_delay()):
                return True
            code, x, y = typed[:3]
            del typed[:3]
            code -= 32
            return mouse.report(code, x - 33, y - 33, released=code < 64 and code & 3 == 3)
        length = 1
        while self._has(length, self._report_delay()) and _SGR_REPORT_START.fullmatch(bytes(typed[:length])):
            length += 1
        report = _SGR_REPORT.fullmatch(bytes(typed[:length]))
        del typed[: length if report else length - 1]
        if not report:
            return True
        return mouse.report(int(report[1]), int(report[2]) - 1, int(report[3]) - 1, released=report[4] == b"m")

    def _report_delay(self) -> int:
        # Apps shorten the escape delay to make Esc quick. The rest of a report is sure to come.
        return max(self.escape_delay, DEFAULT_ESCAPE_DELAY)
