"""Makes a thread that never waits do so, since all sessions take turns at one interpreter.

One that rests of its own accord, or is working through real input, is never held up.
"""

from __future__ import annotations

from time import monotonic
from typing import Final

from curseskit._internal import FrameScheduler

#: Empty polls in a row that are free: few for an app that draws between them, more for one that may be computing.
_FREE_POLLS_IF_DRAWING: Final = 2
_FREE_POLLS: Final = 32
_POLL_PAUSE: Final = 0.01
#: An app may draw so often and for so long without a rest. After that it gets a share of each frame interval.
_FREE_FRAMES: Final = 16
_FREE_SECONDS: Final = 0.1
_SHARE: Final = 0.25
#: After so many turns with nothing sent the user's link is taken to be stalled, and turns are this far apart.
_STALLED_TURNS: Final = 30
_STALLED_PAUSE: Final = 0.25


class Pace:
    """Counts a thread's frames and empty polls since it last rested or read input, and says when it has to wait."""

    def __init__(self, scheduler: FrameScheduler) -> None:
        self._scheduler = scheduler
        self._since = self._turn = monotonic()
        self._polls = self._frames = self._in_turn = self._unsent = 0
        self._shown: object = None

    def after_empty_poll(self) -> float:
        """Count a poll that found no key, and return how long the thread has to wait for one."""
        self._scheduler.flush()
        now = monotonic()
        self._polls += 1
        if self._in_turn and self._polls > _FREE_POLLS_IF_DRAWING:
            return self._until_next_turn(now)
        return _POLL_PAUSE if self._polls % _FREE_POLLS == 0 else 0

    def after_frame(self) -> float:
        """Count a frame, and return how long the thread has to wait before it draws another."""
        now = monotonic()
        self._frames += 1
        self._in_turn += 1
        if self._frames <= _FREE_FRAMES or now - self._since < _FREE_SECONDS:
            return 0
        if self._in_turn == 1 or now - self._turn < self._scheduler.interval * _SHARE:
            return 0
        return self._until_next_turn(now)

    def _until_next_turn(self, now: float) -> float:
        scheduler = self._scheduler
        self._unsent = self._unsent + 1 if scheduler.shown is self._shown and scheduler.pending else 0
        self._shown, self._in_turn = scheduler.shown, 0
        self._turn = max(now, self._turn + (_STALLED_PAUSE if self._unsent > _STALLED_TURNS else scheduler.interval))
        return self._turn - now
