"""Makes an app that never waits do so, since all sessions take turns at one interpreter.

An app that rests of its own accord, or is working through real input, is never held up.
"""

from __future__ import annotations

from time import monotonic
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from curseskit._live.display import Display

    from .strand import Strand

#: Empty polls in a row that are free: few for an app that draws between them, more for one that may be computing.
_FREE_POLLS_IF_DRAWING: Final = 2
_FREE_POLLS: Final = 32
_POLL_PAUSE: Final = 0.01
#: An app may draw this long without a rest. After that it gets a share of each frame interval.
_FREE_DRAWING: Final = 0.1
_SHARE: Final = 0.25
#: After so many turns with nothing sent the client is taken to be stalled, and turns are this far apart.
_STALLED_TURNS: Final = 30
_STALLED_PAUSE: Final = 0.25


class Pace:
    __slots__ = ("_display", "_frames", "_polls", "_rested", "_seen", "_shown", "_turn", "_unsent_turns")

    def __init__(self, display: Display) -> None:
        self._display = display
        #: A strand, and the count of its rests that is no news.
        self._seen: tuple[Strand | None, int] = (None, 0)
        self._rested = self._turn = 0.0
        self._polls = self._frames = self._unsent_turns = 0
        self._shown: object = None

    def after_input(self) -> None:
        self._seen = (None, 0)

    def after_empty_poll(self, strand: Strand) -> float:
        """How long to wait for a key after all."""
        self._display.flush()
        now = self._notice_rest(strand)
        self._polls += 1
        if self._frames and self._polls > _FREE_POLLS_IF_DRAWING:
            return self._until_next_turn(strand, now)
        if self._polls % _FREE_POLLS == 0:
            return self._pause(strand, _POLL_PAUSE)
        return 0

    def after_frame(self, strand: Strand) -> float:
        """How long to wait before drawing another."""
        now = self._notice_rest(strand)
        self._frames += 1
        if now - self._rested < _FREE_DRAWING or self._frames <= 16:
            return 0
        return self._until_next_turn(strand, now) if now - self._turn > self._display.interval * _SHARE else 0

    def _notice_rest(self, strand: Strand) -> float:
        now = monotonic()
        if self._seen[0] is not strand or strand.rests > self._seen[1]:
            self._seen = strand, strand.rests
            self._rested = self._turn = now
            self._polls = self._frames = self._unsent_turns = 0
        return now

    def _until_next_turn(self, strand: Strand, now: float) -> float:
        display = self._display
        self._unsent_turns = self._unsent_turns + 1 if display.shown is self._shown and display.pending else 0
        self._shown = display.shown
        self._frames = 0
        self._turn = max(
            now, self._turn + (_STALLED_PAUSE if self._unsent_turns > _STALLED_TURNS else display.interval)
        )
        return self._pause(strand, self._turn - now)

    def _pause(self, strand: Strand, seconds: float) -> float:
        strand.paused = seconds > 0
        return seconds
