"""When the garbage collector looks at everything, which stops every session for a time that grows with their number.

A process that is ours freezes the objects that survive, so that a collection looks only at what is new. Frozen objects
are still freed by their reference counts, and their cycles by a thaw. A program that embeds the server keeps its
collector as it has set it up.
"""

from __future__ import annotations

import asyncio
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from sys import getallocatedblocks
from time import monotonic
from typing import Final
from weakref import WeakKeyDictionary

#: Seconds from a session's end to a full collection that is worth its pause, and to one that is not.
SOON: Final = 0.5
AT_THE_LATEST: Final = 300.0
#: With no more sessions than this, a pause disturbs too few to be put off.
FEW_SESSIONS: Final = 4

#: Survivors are frozen once there are this many new blocks of memory, or new sessions, since the last time.
NEW_BLOCKS: Final = 80_000
NEW_SESSIONS: Final = 100
#: One more session explains up to this many new blocks, within ARRIVAL_TIME seconds. That is about 20 MB.
SESSION_BLOCKS: Final = 200_000
ARRIVAL_TIME: Final = 30.0
_LOOK_EVERY: Final = 0.1
_LOOK_WHEN_QUIET: Final = 1.0


class Collector:
    """Decides when the sessions of one event loop wait for a full collection. `collector()` gives it."""

    def __init__(self) -> None:
        self._sessions = self._started = self._ended = 0
        self._garbage = 0
        self._before: dict[Callable[[], object], None] = {}
        self._after: dict[Callable[[], object], None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._freezer: Freezer | None = None

    def session_started(self) -> None:
        self._sessions += 1
        self._started += 1

    def session_ended(self) -> None:
        self._sessions -= 1
        self._ended += 1
        # Few blocks can hold many bytes, so ended sessions are never left to outnumber the running ones.
        frozen_garbage = self._freezer and self._freezer.holds_sessions and self._ended > self._sessions
        if frozen_garbage or ((self._before or self._after) and self._sessions <= FEW_SESSIONS):
            self._plan(SOON)

    def after_full_collection(
        self, callback: Callable[[], object] | None, *, before: Callable[[], object] | None = None, blocks: int = 0
    ) -> None:
        """Ask for a collection that sees every object, with `before` just ahead of it and `callback` after it.

        A callable that is given twice is called once. `blocks` is about how many objects the collection will free.
        Without a callback nothing is waiting, so the collection comes only once it is short or worth its pause.
        """
        if callback:
            self._after[callback] = None
        if before:
            self._before[before] = None
        self._garbage += blocks
        is_short = self._freezer is not None and not self._freezer.holds_sessions
        is_worthwhile = 4 * self._garbage >= getallocatedblocks()
        if is_short or is_worthwhile or self._sessions <= FEW_SESSIONS:
            self._plan(SOON)
        elif callback:
            self._plan(AT_THE_LATEST)

    def settle(self) -> None:
        """Do now any collection that was asked for, unless it can be left to a program that embeds the server."""
        if self._after or (self._before and self._freezer):
            self._collect()
        while self._before:
            self._before.popitem()[0]()

    @contextmanager
    def freezing(self) -> Iterator[None]:
        """Keep long-lived objects out of collections inside the block. This is only for a process that is ours."""
        freezer = self._freezer = Freezer()
        loop = asyncio.get_running_loop()
        timer: asyncio.TimerHandle
        seen = None

        def look() -> None:
            nonlocal seen, timer
            # Counting blocks walks all of the memory, so it is done only if something has happened.
            before, seen = seen, (self._started, sum(each["collections"] for each in gc.get_stats()))
            if seen != before:
                freezer.keep_up(self._sessions, self._started)
                if freezer.is_bloated:
                    self._collect()
            timer = loop.call_later(_LOOK_WHEN_QUIET if seen == before else _LOOK_EVERY, look)

        timer = loop.call_later(_LOOK_EVERY, look)
        try:
            yield
        finally:
            timer.cancel()

    def _plan(self, delay: float) -> None:
        loop = asyncio.get_running_loop()
        if self._timer is None or self._timer.when() > loop.time() + delay:
            if self._timer:
                self._timer.cancel()
            self._timer = loop.call_later(delay, self._collect)

    def _collect(self) -> None:
        if self._timer:
            self._timer.cancel()
        before, after = self._before, self._after
        self._before, self._after, self._timer = {}, {}, None
        self._ended = self._garbage = 0
        for prepare in before:
            prepare()
        if self._freezer and self._freezer.holds_sessions:
            self._freezer.thaw(self._sessions)
        else:
            gc.collect()
        for callback in after:
            callback()


class Freezer:
    """Freezes survivors a few at a time, and watches for growth that may be frozen garbage."""

    def __init__(self) -> None:
        self._started = 0
        self.thaw(0)

    @property
    def is_bloated(self) -> bool:
        """Whether the frozen memory is twice what the last thaw left and arrivals explain."""
        return self._blocks > 2 * self._explained

    def thaw(self, sessions: int) -> None:
        """Collect among all objects, and freeze the survivors."""
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        gc.collect()  # This takes no time, and makes Python forget how many objects the last collection saw.
        #: Whether any object of a session may be frozen.
        self.holds_sessions = sessions > 0
        self._sessions = sessions
        self._blocks = self._explained = getallocatedblocks()
        self._allowance, self._allowed_until = 0, 0.0

    def keep_up(self, sessions: int, started: int) -> None:
        """Freeze if enough is new. `sessions` are running now, and `started` counts all that there have been."""
        if monotonic() > self._allowed_until:
            self._allowance = 0
        if sessions > self._sessions:
            self._allowed_until = monotonic() + ARRIVAL_TIME
        self._allowance = max(0, self._allowance + (sessions - self._sessions) * SESSION_BLOCKS)
        self._sessions = sessions

        blocks = getallocatedblocks()
        self._blocks, self._explained = min(self._blocks, blocks), min(self._explained, blocks)
        # Sessions that replace others add no blocks, but do add objects that are not frozen.
        turned_over = min(started - self._started, sessions) >= NEW_SESSIONS
        if blocks - self._blocks < NEW_BLOCKS and not turned_over:
            return
        gc.collect()
        growth = getallocatedblocks() - self._blocks
        if growth >= NEW_BLOCKS // 2 or turned_over:
            gc.freeze()
            explained = min(max(growth, 0), self._allowance)
            self._allowance -= explained
            self._explained += explained
            self._blocks += growth
            self._started, self.holds_sessions = started, True


_collectors: Final[WeakKeyDictionary[asyncio.AbstractEventLoop, Collector]] = WeakKeyDictionary()


def collector() -> Collector:
    """The running event loop's Collector, which all of its servers and hosts share."""
    loop = asyncio.get_running_loop()
    return _collectors.get(loop) or _collectors.setdefault(loop, Collector())
