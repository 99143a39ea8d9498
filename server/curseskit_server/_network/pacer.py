"""How much output may be on its way to a client, so that a slow link with a deep buffer does not show the past.

Such a link takes all that we write, so neither the socket nor the channel's window shows it. But a request that wants
a reply waits behind the output, and the time to its answer gives the link's rate. This module has no clock and no I/O.
"""

from __future__ import annotations

from typing import Final

#: Seconds of output that may queue on the link, beyond its round trip.
MAX_QUEUE_TIME: Final = 0.4
#: Bytes that may be on their way at first, and at any time unless the link has been seen to be too slow for that.
FIRST_LIMIT: Final = 16 * 1024
SMALLEST_LIMIT: Final = 2 * 1024
#: The limit is at most this many times what the link has just carried, in case it turns slow.
GROWTH: Final = 3
#: Seconds between pings while the limit is not reached.
PING_INTERVAL: Final = 0.1
#: A link that seems slow is left to drain this often, and timed empty, since its round trip may have grown instead.
RETIME_EVERY: Final = 10.0


class Pacer:
    """Follows one connection's output and the answers to its pings, and says when the link is full."""

    __slots__ = (
        "_arrived",
        "_draining",
        "_ignored",
        "_last_ping_at",
        "_limit",
        "_pinged",
        "_pings",
        "_round_trip",
        "_sent",
        "_timed_at",
        "full",
    )

    def __init__(self) -> None:
        #: Whether no more output should be sent until a ping is answered.
        self.full = False
        # Running totals of bytes: all that was sent, what was sent before the last ping, and what is known to be there.
        self._sent = self._pinged = self._arrived = 0
        self._limit = FIRST_LIMIT
        #: Each unanswered ping's time, the total sent before it, and how much of that was not known to have arrived.
        self._pings: tuple[tuple[float, int, int], ...] = ()
        #: The shortest time that an answer has taken, or None if the link is yet to be timed.
        self._round_trip: float | None = None
        self._timed_at = self._last_ping_at = 0.0
        self._draining = self._ignored = False

    @property
    def awaiting_answer(self) -> bool:
        return bool(self._pings)

    def is_small(self, size: int) -> bool:
        """Count a write and return True if it needs no ping, as is usual. If False, `pings_around` must count it."""
        unpinged, on_the_way = self._sent + size - self._pinged, self._sent + size - self._arrived
        if (2 * unpinged >= min(self._limit, FIRST_LIMIT) or on_the_way >= self._limit) and not self._ignored:
            return False
        self._sent += size
        return True

    def pings_around(self, size: int, now: float) -> tuple[bool, bool]:
        """Count a write, and return whether the caller must send a ping just before it, and one just after it."""
        before = self._round_trip is None and not self._pings
        if before:
            self.ping_sent(now)
        self._sent += size
        self.full = self._draining or self._sent - self._arrived >= self._limit
        after = self.full or (not before and now >= self._last_ping_at + PING_INTERVAL)
        if after:
            self.ping_sent(now)
        return before, after

    def ping_sent(self, now: float) -> None:
        self._pings += ((now, self._sent, self._sent - self._arrived),)
        self._pinged, self._last_ping_at = self._sent, now

    def do_without_answers(self) -> None:
        """Hold nothing back and ask for no ping until an answer comes, for a client that may never give one."""
        self._ignored, self.full = True, False

    def answered(self, now: float) -> None:
        """Take the answer to the oldest ping. An answer to none is ignored."""
        if not self._pings:
            return
        (sent_at, self._arrived, carried), self._pings = self._pings[0], self._pings[1:]
        took, self._ignored = max(now - sent_at, 1e-6), False
        if self._round_trip is None:
            self._round_trip, self._timed_at = took, now
        else:
            self._round_trip = min(self._round_trip, took)
            in_time = int(carried / took * (self._round_trip + MAX_QUEUE_TIME))
            # A prompt answer after little output says nothing against the link.
            least = min(self._limit, FIRST_LIMIT) if in_time >= carried else SMALLEST_LIMIT
            self._limit = max(least, min(in_time, max(FIRST_LIMIT, GROWTH * carried)))
            self._draining |= took > self._round_trip + MAX_QUEUE_TIME / 2 and now > self._timed_at + RETIME_EVERY
        if self._draining and not self._pings:
            self._draining, self._round_trip = False, None
        self.full = bool(self._pings) and (self._draining or self._sent - self._arrived >= self._limit)
