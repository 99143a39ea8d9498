"""Events for an app on the event loop, decoded from the inbox as the app asks for them."""

from __future__ import annotations

import asyncio
from time import monotonic
from typing import Final

from .._keys import Decoder, Event, encode
from .session_io import SessionIO

# Only this many bytes are decoded at a time, so that what the app has not asked for stays in the bounded inbox.
_CHUNK: Final = 1024
# Bytes that make no event, such as a flood of unknown sequences, hold the event loop for at most these seconds.
_TURN: Final = 0.002


class EventReader:
    """Turns a session's input into events, and lets tasks wait for the next one."""

    __slots__ = ("_behind", "_decoder", "_events", "_expires", "_session_io", "_waiters")

    def __init__(self, session_io: SessionIO) -> None:
        self._session_io = session_io
        self._decoder = Decoder(session_io.terminfo, session_io.pty_modes.key("VERASE"))
        self._events: list[Event] = []  # newest first
        self._expires: float | None = None
        self._behind = False
        self._waiters: list[asyncio.Future[None]] = []

    def next(self, escape_delay: float) -> Event | None:
        """Return the next event, or None if there is none without waiting."""
        inbox, decoder = self._session_io.inbox, self._decoder
        turn_ends = monotonic() + _TURN
        while not self._events and len(inbox):
            self._events = decoder.feed(inbox.take(_CHUNK))[::-1]
            now = monotonic()
            self._expires = now + escape_delay if decoder.pending else None
            if now > turn_ends and not self._events and len(inbox):
                self._behind = True
                return None
        if not self._events and self._expires is not None and monotonic() >= self._expires:
            self._events = decoder.expire()[::-1]
            self._expires = monotonic() + escape_delay if decoder.pending else None
        return self._events.pop() if self._events else None

    async def wait(self, end: float | None) -> None:
        """Wait until `next` may have something, or the monotonic time `end`."""
        if self._behind:
            self._behind = False
            await asyncio.sleep(0)
            return
        if self._expires is not None and (end is None or self._expires < end):
            end = self._expires
        loop = asyncio.get_running_loop()
        waiter: asyncio.Future[None] = loop.create_future()
        self._waiters.append(waiter)
        timer = None if end is None else loop.call_later(end - monotonic(), self.wake)
        try:
            await waiter
        finally:
            self._waiters.remove(waiter)
            if timer:
                timer.cancel()

    def wake(self, _data: bytes = b"") -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    def report_focus(self, on: bool) -> None:
        self._decoder.reports_focus = on

    def put_back(self) -> None:
        """Return to the inbox all that the app has not been given."""
        session_io = self._session_io
        # The next reader has not asked for focus reports, nor for the longer forms of keys.
        modes = session_io.scheduler.modes._replace(focus=False, modified_keys=False)
        typed = [encode(event, modes, session_io.terminfo) for event in reversed(self._events)]
        session_io.inbox.put_back(b"".join(typed) + self._decoder.unread())
        self._events = []
        self._expires = None
