"""The Tty of a coroutine app. Staging is enough: the doupdate happens when the app next awaits."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._error import error
from .._frame import Frame, Text
from .._tty import Tty
from .session_io import SessionIO

if TYPE_CHECKING:
    from .console import Console


class LoopTty(Tty):
    """Publishes what a coroutine app has staged on the next turn of the event loop, and refuses to block."""

    def __init__(self, session_io: SessionIO) -> None:
        super().__init__(session_io.pty_modes)
        #: The screen's doupdate.
        self.update: Callable[[], object] | None = None
        #: Returns to the inbox what has been decoded and not yet read.
        self.put_back_events: Callable[[], None] | None = None
        #: The size that the screen was last given.
        self.size = session_io.size
        self.lent = False
        self._session_io = session_io
        self._loop = asyncio.get_running_loop()
        self._thread = threading.get_ident()
        self._console: Console | None = None
        self._scheduled = False
        self._staged = False
        self._unsent: Frame | None = None
        #: The lines that were printed while the terminal was lent.
        self._held_lines: list[bytes] = []

    def staged(self) -> None:
        self._staged = True
        if not self._scheduled:
            self._schedule()

    def show(self, frame: Frame) -> None:
        self._last = self._unsent = frame
        if not self._scheduled:
            self._schedule()

    def shown(self) -> Frame | None:
        return self._session_io.scheduler.shown

    def publish(self) -> None:
        """Do the app's doupdate, and hand the frame over."""
        self._scheduled = True
        try:
            if self._staged and self.update:
                self.update()
        finally:
            self._scheduled = self._staged = False
        if self.lent:
            return
        frame, self._unsent = self._unsent, None
        if self._console:
            if frame:
                self._console.show(frame)
            self._session_io.scheduler.flush()
        elif frame:
            self._session_io.scheduler.send_now(frame)

    def leave(self) -> None:
        self._staged = False
        self._last = None
        self._hand_over_unsent()
        if self._console:
            self._console.leave()
        else:
            self._session_io.scheduler.write(Text(b""))
        self._session_io.scheduler.flush()

    def write(self, data: bytes) -> None:
        if self._console is None:
            from .console import Console  # few coroutine apps ever send their own escape codes

            self._console = Console(self._session_io, reply=lambda _answer: None)
            self._unsent = self._last
        self._hand_over_unsent()
        if not self._session_io.scheduler.congested:  # drawing never blocks, so this is the only bound there can be
            self._console.write(data.replace(b"\n", b"\r\n"))
        self._session_io.scheduler.flush()

    def print(self, lines: bytes) -> None:
        """Put lines where the user's shell is, and then go back to the picture if one is showing."""
        scheduler = self._session_io.scheduler
        if self.lent:
            self._held_lines.append(lines)
        elif self._last:
            scheduler.write(Text(lines, self._last.modes, amid_frames=True))
            self.show(self._last)
        else:
            scheduler.write(Text(lines, scheduler.modes))

    def read(self, timeout: float | None) -> bytes:
        if timeout == 0:
            return self._session_io.inbox.take(1)
        raise error("waiting here would stop every session: in a coroutine app, use `await session.read()`")

    def discard_input(self) -> None:
        if self.put_back_events:
            self.put_back_events()
        self._session_io.inbox.take()

    def sleep(self, seconds: float) -> None:
        raise error("sleeping here would stop every session: in a coroutine app, use `await asyncio.sleep()`")

    def lend(self) -> None:
        last, staged, self._unsent = self._last, self._staged, None
        self.leave()
        self._last, self._staged = last, staged
        self.lent = True

    def take_back(self) -> None:
        self.lent = False
        if self._held_lines:
            self._session_io.scheduler.write(Text(b"".join(self._held_lines)))
            self._held_lines = []
        if self._last:
            self.show(self._last)

    def close(self) -> None:
        """Send what the app drew last. Tasks that it left behind may go on drawing, to no effect."""
        self.publish()
        self.update = None
        self._scheduled = True
        if self._console:
            self._console.close()

    def _hand_over_unsent(self) -> None:
        frame, self._unsent = self._unsent, None
        if frame and not self.lent:
            (self._console or self._session_io.scheduler).show(frame)

    def _schedule(self) -> None:
        self._scheduled = True
        if threading.get_ident() == self._thread:
            self._loop.call_soon(self.publish)
        else:
            self._loop.call_soon_threadsafe(self.publish)
