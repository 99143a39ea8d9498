"""Input that the app has not read yet."""

from __future__ import annotations

import threading
from collections.abc import Callable


class Inbox:
    """Bytes in the dialect of the session's terminal. Filled on the event loop, and read from any thread.

    Nothing is ever dropped to keep the bound: the feeder stops reading its socket while `full` is set.
    """

    __slots__ = ("_data", "_limit", "_lock", "on_room")

    def __init__(self, limit: int) -> None:
        self._data = bytearray()
        self._limit = limit
        self._lock = threading.Lock()
        #: Called, in the reader's thread, when the inbox stops being full.
        self.on_room: Callable[[], None] | None = None

    def __len__(self) -> int:
        return len(self._data)

    @property
    def full(self) -> bool:
        return len(self._data) >= self._limit

    def put(self, data: bytes) -> None:
        with self._lock:
            self._data += data

    def put_back(self, data: bytes) -> None:
        """Return bytes that were taken and not used, for the next reader."""
        with self._lock:
            self._data[:0] = data

    def take(self, most: int | None = None) -> bytes:
        """Remove and return the oldest bytes, without waiting."""
        with self._lock:
            was_full = self.full
            taken = bytes(self._data[:most])
            del self._data[:most]
            made_room = was_full and not self.full
        if made_room and (on_room := self.on_room):
            on_room()
        return taken
