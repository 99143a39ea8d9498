"""The Tty of a program that has a thread, and so may wait."""

from __future__ import annotations

import signal
import time

from curseskit import error
from curseskit._internal import Frame, LineModes, Tty

from .virtual import VirtualProcess
from .virtual.current import here


class ThreadTty(Tty):
    """Joins a session's curses screen to its VirtualTerminal."""

    def __init__(self, process: VirtualProcess) -> None:
        super().__init__(process.session_io.pty_modes)
        self._process = process
        self._terminal = process.terminal
        self._session_io = process.session_io
        #: The size that curses was last told.
        self._size = process.session_io.size
        self._has_left = True

    def show(self, frame: Frame) -> None:
        self._has_left = False
        self._terminal.show(frame)
        if session_thread := here.session_thread:
            session_thread.after_drawing()

    def shown(self) -> Frame | None:
        return self._session_io.scheduler.shown

    def leave(self) -> None:
        self._has_left = True
        self._terminal.leave()

    def write(self, data: bytes) -> None:
        self._terminal.write(data)

    def read(self, timeout: float | None) -> bytes:
        session_thread, terminal = here.session_thread, self._terminal
        if session_thread is None:
            raise error("only a thread that the app started can read its keys")
        handled = session_thread.handled_signals
        session_thread.check_connected()
        data = terminal.take_byte()
        if not data and timeout == 0:
            timeout = session_thread.pace.after_empty_poll()
        if not data and timeout != 0:
            end = None if timeout is None else time.monotonic() + timeout

            def interrupted() -> bool:
                return session_thread.handled_signals != handled or (
                    self._session_io.size != self._size and self._sees_resizes()
                )

            while True:
                terminal.wait_for_input(session_thread, timeout, interrupted)
                if interrupted() or (data := terminal.take_byte()):
                    break
                if end is not None and (timeout := end - time.monotonic()) <= 0:
                    break
        if data:
            session_thread.pace.start_afresh()
        return data

    def _sees_resizes(self) -> bool:
        # A handler of the app's takes the place of ncurses', which then looks only when it comes back from endwin.
        return self._has_left or not callable(self._process.signals.handler(signal.SIGWINCH))

    def resized(self) -> tuple[int, int] | None:
        if self._session_io.size == self._size or not self._sees_resizes():
            return None
        self._size = self._session_io.size
        return self._size

    def discard_input(self) -> None:
        self._terminal.discard_input()

    def set_line_modes(self, modes: LineModes) -> None:
        self._terminal.set_modes(modes)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # which in a session can be interrupted
