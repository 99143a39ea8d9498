"""prompt_toolkit on the server's event loop, joined straight to a SessionIO."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from prompt_toolkit.application import current as sessions

from .._delivery.console import Console
from .._delivery.session_io import SessionIO
from . import _guards
from ._devices import Devices, KeyInput, UserOutput
from ._printing import ConsoleStream, PrintStream


class _InboxInput(KeyInput):
    """prompt_toolkit's input for a coroutine app, read from the session's inbox."""

    def __init__(self, session_io: SessionIO) -> None:
        super().__init__(session_io)
        self._loop = asyncio.get_running_loop()
        self._waiting: asyncio.Task[None] | None = None
        self._held: set[Callable[[], None]] = set()

    def _take(self, most: int) -> bytes:
        return b"" if self._ended else self._session_io.inbox.take(most)

    def answer(self, data: bytes) -> None:
        """Take the answer to a query, as if it had been typed."""
        if not self._session_io.inbox.full:
            self._session_io.inbox.put(data)
            self.wake()

    def held_back(self, go_on: Callable[[], None]) -> bool:
        if self._ended or not self._session_io.scheduler.congested:
            return False
        self._loop.call_soon_threadsafe(self._wait_for_room, go_on)
        return True

    def _wait_for_room(self, go_on: Callable[[], None]) -> None:
        self._held.add(go_on)
        if not self._ended and self._waiting is None:
            self._waiting = self._loop.create_task(self._session_io.scheduler.room())
            self._waiting.add_done_callback(self._release)

    def _release(self, _task: object) -> None:
        held, self._held, self._waiting = self._held, set(), None
        for go_on in held:
            go_on()

    def end(self) -> None:
        super().end()
        if self._waiting:
            self._waiting.cancel()


@contextmanager
def on_session_io(session_io: SessionIO) -> Iterator[Devices]:
    """Make the SessionIO prompt_toolkit's terminal in this context."""
    _guards.hold_for_this_task()
    keys = _InboxInput(session_io)
    console = Console(session_io, reply=keys.answer)
    stream = ConsoleStream(session_io, console)
    terminal = Devices(keys, UserOutput(session_io, cast(TextIO, stream), keys, session_io.environ), own_stdio=False)

    def resized() -> None:
        console.resize()
        terminal.resized()

    session_io.on_input, session_io.on_resize = keys.wake, resized
    printer = PrintStream(terminal, stream)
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
