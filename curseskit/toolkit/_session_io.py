"""prompt_toolkit on the server's event loop, joined straight to a SessionIO."""

from __future__ import annotations

import asyncio
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, TextIO, cast

from prompt_toolkit.application import current as sessions

from .._delivery.console import Console
from .._delivery.session_io import SessionIO
from . import _guards
from ._devices import Devices, KeyInput, UserOutput
from ._printing import PrintStream

#: Printing on the event loop cannot wait. Past this much for a user who is behind, text is dropped.
MAX_BACKLOG: Final = 4 << 20


class _InboxInput(KeyInput):
    """prompt_toolkit's input for a coroutine app, read from the session's inbox."""

    def __init__(self, session_io: SessionIO) -> None:
        super().__init__(session_io)
        self._loop = asyncio.get_running_loop()
        self._waiting: asyncio.Task[None] | None = None

    def _take(self, most: int) -> bytes:
        return b"" if self._ended else self._session_io.inbox.take(most)

    def answer(self, data: bytes) -> None:
        """Take the answer to a query, as if it had been typed."""
        if not self._session_io.inbox.full:
            self._session_io.inbox.put(data)
            self.wake()

    def _held_back(self) -> bool:
        """Keys make output, so they wait for a user who is behind."""
        if not self._session_io.scheduler.congested:
            return False
        self._loop.call_soon_threadsafe(self._wait_for_room)
        return True

    def _wait_for_room(self) -> None:
        if not self._ended and (self._waiting is None or self._waiting.done()):
            self._waiting = self._loop.create_task(self._session_io.scheduler.room())
            self._waiting.add_done_callback(lambda _task: self.wake())

    def end(self) -> None:
        super().end()
        if self._waiting:
            self._waiting.cancel()


class _CrLfStream(io.TextIOBase):
    """The stream that prompt_toolkit writes to. It adds carriage returns, as a terminal's driver does."""

    encoding = "utf-8"

    def __init__(self, session_io: SessionIO, console: Console) -> None:
        self._scheduler = session_io.scheduler
        self._console = console
        self._thread = threading.get_ident()
        self._backlog = 0

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if threading.get_ident() != self._thread:
            self._scheduler.wait_for_room()
        self._backlog = self._backlog + len(text) if self._scheduler.congested else 0
        if self._backlog <= MAX_BACKLOG:
            self._console.write(text.replace("\n", "\r\n").encode(errors="replace"))
            self._scheduler.flush()
        return len(text)


@contextmanager
def on_session_io(session_io: SessionIO) -> Iterator[Devices]:
    """Make the SessionIO prompt_toolkit's terminal in this context."""
    _guards.hold_for_this_task()
    keys = _InboxInput(session_io)
    console = Console(session_io, reply=keys.answer)
    terminal = Devices(
        keys, UserOutput(session_io, cast(TextIO, _CrLfStream(session_io, console)), keys), own_stdio=False
    )

    def resized() -> None:
        console.resize()
        terminal.resized()

    session_io.on_input, session_io.on_resize = keys.wake, resized
    printer = PrintStream(terminal)
    ours = _guards.entered.set((terminal, printer))
    theirs = sessions._current_app_session.set(terminal.session)
    try:
        yield terminal
    finally:
        sessions._current_app_session.reset(theirs)
        _guards.entered.reset(ours)
        session_io.on_input = session_io.on_resize = None
        printer.close()
        session_io.inbox.put_back(keys.unread())
        keys.end()
        console.close()
        session_io.scheduler.flush()
