"""A user's terminal, while one of the server's own screens has it."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Final

from curseskit import Event
from curseskit._internal import EventReader, Frame, Modes, SessionIO

from .lines import Line, frame_of
from .look import look_for

_ESCAPE_DELAY: Final = 0.1


class ServerScreen:
    """Shows frames, and waits for events. While nothing happens it has no timer."""

    def __init__(self, session_io: SessionIO) -> None:
        self.look = look_for(session_io)
        #: Add one to have the next frame sent whole.
        self.clears = 0
        self._session_io = session_io
        self._reader = EventReader(session_io)
        self._woken = False

    @classmethod
    @contextmanager
    def of(cls, session_io: SessionIO) -> Iterator[ServerScreen]:
        """After the block, keys that were not read are in the inbox again, for whatever comes next."""
        terminal = cls(session_io)
        session_io.on_input = session_io.on_resize = terminal.wake
        try:
            yield terminal
        finally:
            session_io.on_input = session_io.on_resize = None
            terminal._reader.put_back()

    @property
    def size(self) -> tuple[int, int]:
        return self._session_io.size

    def show(self, lines: Sequence[Line], modes: Modes, below: Frame | None = None) -> None:
        """Show lines of printable text. With `below`, a frame as wide as the terminal, they follow its rows."""
        self._session_io.scheduler.send_now(frame_of(lines, self.size, modes, self.clears, below))

    def wake(self, _typed: bytes = b"") -> None:
        """End the present or the next wait in `read`."""
        self._woken = True
        self._reader.wake()

    async def read(self, until: float | None) -> Event | None:
        """Wait for an event. Returns None after a resize or a `wake`, or at the monotonic time `until`."""
        await asyncio.sleep(0)  # Other sessions get their turn even amid a flood of keys.
        event = self._reader.next(_ESCAPE_DELAY)
        if event is None and not self._woken:
            await self._reader.wait(until)
            event = self._reader.next(_ESCAPE_DELAY)
        self._woken = False
        return event
