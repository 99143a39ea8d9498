"""The viewers of a session other than its owner. They get the time that the owner leaves, and hold nobody up."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable
from time import monotonic
from typing import Final

from .outbox import Outbox, Output
from .viewer import SharedWork, Viewer

#: Text held for a viewer that is behind. Unlike the owner it cannot make the app wait, so it loses the oldest.
MAX_HELD_TEXT: Final = 256 * 1024

# Seconds by which a round is delayed, so that the owner's frame leaves the machine first.
_HEAD_START: Final = 0.002
# Few viewers are served in one turn of the event loop, so that the owner's next key gets in between.
_VIEWERS_A_TURN: Final = 8


class Audience:
    """A session's watchers. They are served in rounds, a few in each turn of the event loop."""

    __slots__ = ("_fresh", "_handle", "_interval", "_loop", "_next_round", "_shared", "_since", "viewers")

    def __init__(self, loop: asyncio.AbstractEventLoop, interval: float) -> None:
        self.viewers: dict[Viewer, None] = {}
        self._loop = loop
        self._interval = interval
        self._fresh = Outbox()
        self._since = monotonic()
        self._shared = SharedWork()
        self._handle: asyncio.Handle | None = None
        self._next_round = 0.0

    def add(self, viewer: Viewer, so_far: Iterable[Output]) -> None:
        self._hand_out()
        self.viewers[viewer] = None
        viewer.outbox.extend(so_far)
        self._since = monotonic()
        self.wake()

    def remove(self, viewer: Viewer) -> None:
        self._hand_out()
        self.viewers.pop(viewer, None)
        if not self.viewers and self._handle:
            self._handle.cancel()
            self._handle = None

    def offer(self, items: Iterable[Output], since: float) -> None:
        if not self._fresh:
            self._since = since
        self._fresh.extend(items)
        self._fresh.trim(MAX_HELD_TEXT)
        self.wake()

    def wake(self) -> None:
        if self._handle is None:
            self._handle = self._loop.call_later(max(_HEAD_START, self._next_round - monotonic()), self._start_round)

    def finish(self) -> None:
        """Send all that is left, whatever the pace."""
        self._hand_out()
        for viewer in self.viewers:
            self._send(viewer, self._since)

    def _hand_out(self) -> None:
        items = self._fresh.take()
        for viewer in self.viewers:
            viewer.outbox.extend(items)
            viewer.outbox.trim(MAX_HELD_TEXT)

    def _start_round(self) -> None:
        self._hand_out()
        self._serve(list(self.viewers), self._since)

    def _serve(self, waiting: list[Viewer], since: float) -> None:
        for viewer in waiting[-_VIEWERS_A_TURN:]:
            self._send(viewer, since)
        del waiting[-_VIEWERS_A_TURN:]
        if waiting:
            self._handle = self._loop.call_soon(self._serve, waiting, since)
            return
        self._handle = None
        self._next_round = monotonic() + self._interval
        if self._fresh or any(map(self._can_send, self.viewers)):
            self.wake()

    def _send(self, viewer: Viewer, since: float) -> None:
        if self._can_send(viewer):
            viewer.send(since, self._shared)

    def _can_send(self, viewer: Viewer) -> bool:
        return bool(viewer.outbox) and viewer in self.viewers and not viewer.link.behind
