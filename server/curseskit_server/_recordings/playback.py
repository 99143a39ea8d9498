"""The screen of a recording at any moment, worked out a little at a time."""

from __future__ import annotations

from collections import deque
from time import monotonic
from typing import Final

from curseskit._internal import TURN, Emulator, Frame

from .._threads import in_own_thread
from .reading import Cast, Happening

# The clock is read between pieces of output. A few bytes can cost a screen's work, so a large screen has short pieces.
_LONGEST_PIECE, _SHORTEST_PIECE = 256, 8
_PIECE_TIMES_CELLS: Final = 1_000_000


class Playback:
    """Feeds a recording to an emulator, which answers nobody and passes nothing on."""

    def __init__(self, cast: Cast, max_size: tuple[int, int]) -> None:
        self.cast = cast
        #: The time of the last event that is known.
        self.length = cast.length
        #: How many lines have been skipped.
        self.damaged = 0
        self._max_size = max_size
        self._furthest = cast.start
        self._rewind()

    def _rewind(self) -> None:
        #: The time of the last event that has been played.
        self.at = 0.0
        self._offset = self.cast.start
        self._ahead: deque[Happening] = deque()
        #: How many bytes of the first event ahead have been played.
        self._played = 0
        self._emulator = Emulator(1, 1)
        self._resize(self.cast.header.height, self.cast.header.width)

    @property
    def next_at(self) -> float | None:
        """After `go_toward` has returned True: the time of the next event, or None if there is none so far."""
        return self._ahead[0].at if self._ahead else None

    def frame(self) -> Frame:
        return self._emulator.frame()

    async def go_toward(self, moment: float) -> bool:
        """Do one turn of the work of reaching a moment, and return whether it is reached. Raises Unplayable."""
        if moment < self.at:
            self._rewind()
        if not self._ahead and not await self._read_more():
            return True
        end = monotonic() + TURN
        while self._ahead and self._ahead[0].at <= moment and monotonic() < end:
            self._play_piece()
        return bool(self._ahead) and self._ahead[0].at > moment

    async def _read_more(self) -> bool:
        start = self._offset
        happenings, self._offset, damaged = await in_own_thread(self.cast.read, start)
        self._ahead.extend(happenings)
        if self._offset > self._furthest:
            self._furthest, self.damaged = self._offset, self.damaged + damaged
        return self._offset > start

    def _play_piece(self) -> None:
        at, what = self._ahead[0]
        self.at, self.length = max(self.at, at), max(self.length, at)
        if isinstance(what, bytes):
            self._emulator.feed(what[self._played : self._played + self._piece])
            self._played += self._piece
            if self._played < len(what):
                return
        else:
            self._resize(*what)
        self._ahead.popleft()
        self._played = 0

    def _resize(self, rows: int, cols: int) -> None:
        rows, cols = max(1, min(rows, self._max_size[0])), max(1, min(cols, self._max_size[1]))
        self._emulator.resize(rows, cols)
        self._piece = max(_SHORTEST_PIECE, min(_PIECE_TIMES_CELLS // (rows * cols), _LONGEST_PIECE))
