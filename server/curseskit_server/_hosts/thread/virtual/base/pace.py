"""Throttles a thread that polls or draws in a busy loop, since all sessions share one interpreter.

A thread that sleeps by itself, or is reading real input, is never throttled.
"""

from __future__ import annotations

from time import monotonic
from typing import Final

from curseskit._internal import FrameScheduler

#: Empty polls in a row before throttling starts: few if the app draws between them, more if it may be computing.
_FREE_POLLS_IF_DRAWING: Final = 2
_FREE_POLLS: Final = 32
_POLL_PAUSE: Final = 0.01
#: Frames and seconds of drawing before throttling starts, and the share of each frame interval that is left then.
_FREE_FRAMES: Final = 16
_FREE_SECONDS: Final = 0.1
_SHARE: Final = 0.25
#: Turns with no frame sent after which the user's link counts as stalled, and the seconds between turns then.
_STALLED_TURNS: Final = 30
_STALLED_PAUSE: Final = 0.25


class Pace:
    """Counts a thread's frames and empty polls since it last rested or read input, and says when it has to wait."""

    def __init__(self, scheduler: FrameScheduler) -> None:
        self._scheduler = scheduler
        self._since = self._turn = monotonic()
        self._polls = self._frames = self._in_turn = self._unsent = 0
        self._sends = -1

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
        self._unsent = self._unsent + 1 if scheduler.sends == self._sends and scheduler.pending else 0
        self._sends, self._in_turn = scheduler.sends, 0
        self._turn = max(now, self._turn + (_STALLED_PAUSE if self._unsent > _STALLED_TURNS else scheduler.interval))
        return self._turn - now
