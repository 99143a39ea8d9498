"""Lets the threads of an event loop's sessions run in turns, so that they never fight for the interpreter in a crowd.

Each thread that waits for the interpreter wakes at every switch interval to ask for it, and the event loop is just one
of them. So a thread whose wait is over sleeps on until its turn. The loop begins a round and sleeps, each thread wakes
the next when it rests again, and then the loop sends all of their frames. Input goes before timers, so a server with
too much to do lowers every frame rate alike and still answers keys.

Nothing here takes a lock: a finalizer may run at any line, and wait or wake a thread.
"""

from __future__ import annotations

import asyncio
from _thread import LockType, allocate_lock, get_ident
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from heapq import heapify, heappop, heappush
from math import inf
from time import monotonic
from typing import Final, TypeVar
from weakref import WeakValueDictionary

from curseskit._internal import FrameScheduler

_T = TypeVar("_T")

#: So many threads may sleep with a kernel timer each, which is more precise than the event loop's.
_FEW: Final = 8
#: The loop waits this long for a thread to rest again, and then goes on beside it.
_TURN: Final = 0.002
#: A round may take as long as the loop's own work since the last one, within these bounds. Short ones cost more.
_SHORTEST_ROUND, _LONGEST_ROUND = 0.015, 0.05
#: Input gets its round at once if there has been none for this long. Otherwise more is likely to join it.
_QUIET: Final = 0.001
#: While threads with input and with timers both wait, one turn in so many goes to a timer.
_TIMERS_SHARE: Final = 4
#: Threads that compute take turns of this length, and one that comes to no checkpoint loses its turn after the longer.
_SLICE, _LONGEST_SLICE = 0.01, 0.05
#: A thread stops waiting for a loop that has begun no round in this time. It may need a lock that the thread holds.
_STALLED: Final = 1.0


class Runner:
    """One thread, as the run queue knows it. `wake` ends the thread's sleep, or its next one if it is awake."""

    def __init__(self, wake: Callable[[], None], scheduler: FrameScheduler) -> None:
        self.wake = wake
        self.scheduler = scheduler
        self.woke_at = monotonic()
        self.alarm: _Alarm | None = None
        self.resting = self.queued = self.has_turn = False
        #: Whether it ran for longer than a turn before it last rested.
        self.slow = False
        #: Whether it has had a slice since it last rested.
        self.computes = False


class _Alarm:
    """The end of one timed sleep. It loses its runner if the sleep ends first, and so keeps no session alive."""

    __slots__ = ("runner",)

    def __init__(self, runner: Runner) -> None:
        self.runner: Runner | None = runner


class RunQueue:
    """The threads that wait for a turn on one event loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._loop_thread = get_ident()
        #: Rounds belong to no session, and must not keep one's context alive.
        self._context = Context()
        self._with_input: deque[Runner] = deque()
        #: The calls that will give input to threads by way of the kernel, and when the last one was asked for.
        self._calls: OrderedDict[Callable[[], object], None] = OrderedDict()
        self._last_call = 0.0
        self._on_rest: LockType | None = None
        self._timed: set[Runner] = set()
        #: An alarm passes these three in order. Only the loop uses the heap.
        self._new_alarms: deque[tuple[float, int, _Alarm]] = deque()
        self._alarms: list[tuple[float, int, _Alarm]] = []
        self._due: deque[_Alarm] = deque()
        self._turns = 0
        #: The thread that was last given a turn, until it has woken, and the time of that.
        self._waking: Runner | None = None
        self._waking_since = 0.0
        #: The schedulers of the threads that have had a turn, which the loop has yet to deliver for.
        self._served: deque[FrameScheduler] = deque()
        #: Released to end the round that is under way.
        self._round: LockType | None = None
        self._round_ends = self._last_round = 0.0
        #: When the loop will next run the queue. It is 0 if that is now or as soon as possible.
        self._planned = inf
        self._timer: asyncio.TimerHandle | None = None
        self._computing: Runner | None = None
        self._computing_since = 0.0
        self._to_compute: deque[Runner] = deque()

    # From any thread.

    def wake(self, runner: Runner, *, for_input: bool = False) -> None:
        """Wake a thread: at once if it is the only one, and in its turn if the loop is waking many."""
        if get_ident() != self._loop_thread:
            return runner.wake()
        if not for_input and self._planned:
            runner.wake()
        elif not runner.queued:
            runner.queued = True
            self._with_input.append(runner)
        if for_input and self._planned and monotonic() - self._last_round > _QUIET:
            self._run()
        else:
            self._run_by(0)

    # In a session's thread.

    def sleep(self, runner: Runner, timeout: float | None, block: Callable[[float | None], _T]) -> _T:
        """Rest in `block`, which takes a time limit and gives something true if it is woken first. Returns that."""
        now = monotonic()
        runner.slow, runner.computes = now - runner.woke_at > _TURN, False
        try:
            runner.resting = True
            if timeout is not None:
                self._timed.add(runner)
                if len(self._timed) > _FEW:
                    alarm = runner.alarm = _Alarm(runner)
                    self._new_alarms.append((now + timeout, id(alarm), alarm))
                    self._run_by(now + timeout)
                    timeout += _STALLED
            self.step_aside(runner)
            while not (woken := block(timeout)) and runner.alarm and monotonic() - self._last_round < _STALLED:
                timeout = _STALLED
            return woken
        finally:
            runner.resting = False
            if self._waking is runner:
                self._waking = None
            self._timed.discard(runner)
            if runner.alarm:
                runner.alarm.runner, runner.alarm = None, None
            runner.woke_at = monotonic()

    def give_way(self, runner: Runner, block: Callable[[float], object]) -> None:
        """At a checkpoint in a computation: after a slice, wait while the other threads that compute have theirs."""
        if monotonic() - runner.woke_at < _SLICE:
            return
        # One that has only just begun goes first, since it may be about to answer a key.
        (self._to_compute.append if runner.computes else self._to_compute.appendleft)(runner)
        runner.computes = True
        try:
            self.step_aside(runner)
            if self._computing is None:
                self._next_slice()
            if self._computing is not runner:
                self._run_by(self._computing_since + _LONGEST_SLICE)
            block(_STALLED * 5)
        finally:
            with suppress(ValueError):
                self._to_compute.remove(runner)
            runner.woke_at = monotonic()

    def step_aside(self, runner: Runner) -> None:
        """Pass on the turn of a thread that is about to rest or end."""
        if self._computing is runner:
            self._next_slice()
        if rested := self._on_rest:
            with suppress(RuntimeError):  # another thread has just rested
                rested.release()
        if runner.has_turn:
            runner.has_turn = False
            if (ended := self._round) and not (monotonic() < self._round_ends and self._next_turn()):
                try:  # noqa: SIM105 (suppress would be three more calls while the loop waits for the interpreter)
                    ended.release()
                except RuntimeError:
                    pass  # Another thread has just ended it.

    # On the loop, and in a thread that passes its turn on.

    def _next_turn(self) -> bool:
        """Wake the next thread, and return whether it is worth waiting for."""
        if (last := self._waking) and last.resting and monotonic() < self._waking_since + _LONGEST_ROUND:
            return True  # It has not got the interpreter or a core yet, and nor would another.
        while (self._with_input or self._due) and (runner := self._take()):
            awaited = runner.resting and (not runner.slow or bool(self._with_input or self._due))
            if awaited:
                runner.has_turn, self._waking, self._waking_since = True, runner, monotonic()
                runner.scheduler.hold()
                self._served.append(runner.scheduler)
                if self._planned:  # The loop has just given up on the round.
                    self._run_by(0)
            runner.wake()
            if awaited:
                return True
        return False

    def _take(self) -> Runner | None:
        self._turns += 1
        try:
            while self._due and not (self._with_input and self._turns % _TIMERS_SHARE):
                if runner := self._due.popleft().runner:
                    return runner
            runner = self._with_input.popleft()
        except IndexError:
            return None
        runner.queued = False
        return runner

    def _next_slice(self) -> None:
        try:
            runner = self._to_compute.popleft()
        except IndexError:
            self._computing = None
        else:
            self._computing, self._computing_since = runner, monotonic()
            runner.wake()

    def _run_by(self, when: float) -> None:
        if when < self._planned:
            self._planned = 0
            with suppress(RuntimeError):  # a thread that outlived the loop
                on_loop = get_ident() == self._loop_thread
                (self._loop.call_soon if on_loop else self._loop.call_soon_threadsafe)(self._run, context=self._context)

    # On the loop.

    def call_in_turn(self, call: Callable[[], object]) -> None:
        """Make a call that wakes a thread behind the queue's back, as a write to its pty does: now, or in a round."""
        before, self._last_call = self._last_call, monotonic()
        if self._planned and self._last_call - before > _SHORTEST_ROUND:
            call()
        else:
            self._calls[call] = None
            self._run_by(0)

    def _run(self) -> None:
        self._planned, now = 0, monotonic()
        try:
            if self._new_alarms:
                self._take_new_alarms()
            while self._alarms and self._alarms[0][0] <= now:
                self._due.append(heappop(self._alarms)[2])
            if self._to_compute and now >= self._computing_since + _LONGEST_SLICE:
                self._next_slice()
            self._round_ends = now + min(max(now - self._last_round, _SHORTEST_ROUND), _LONGEST_ROUND)
            self._hold_round()
            while self._served:
                self._served.popleft().deliver()
            if self._calls:
                self._make_calls()
        finally:
            self._last_round = monotonic()
            self._plan()

    def _hold_round(self) -> None:
        ended = self._round = allocate_lock()
        ended.acquire()
        seen = self._turns
        while seen != self._turns or self._next_turn():  # A thread that keeps its turn is joined by the next.
            seen = self._turns
            if ended.acquire(True, _TURN) or monotonic() >= self._round_ends:
                break
        self._round = None

    def _make_calls(self) -> None:
        """After each call, wait until some thread rests, which is most likely the one that the call has woken."""
        while self._calls:
            rested = self._on_rest = allocate_lock()
            rested.acquire()
            self._calls.popitem(last=False)[0]()
            if not rested.acquire(True, _TURN) or monotonic() >= self._round_ends:
                break
        self._on_rest = None

    def _take_new_alarms(self) -> None:
        while self._new_alarms:
            heappush(self._alarms, self._new_alarms.popleft())
        if len(self._alarms) > 2 * len(self._timed) + _FEW:
            self._alarms = [entry for entry in self._alarms if entry[2].runner]
            heapify(self._alarms)

    def _plan(self) -> None:
        self._planned = inf  # From here on, a thread that adds work tells the loop.
        if self._new_alarms or self._alarms:
            self._take_new_alarms()
        if self._with_input or self._due or self._served or self._calls:
            return self._run_by(0)
        when = self._alarms[0][0] if self._alarms else inf
        if self._to_compute:
            when = min(when, self._computing_since + _LONGEST_SLICE)
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if when != inf:
            self._timer = self._loop.call_later(when - monotonic(), self._run, context=self._context)
            self._planned = min(self._planned, when)


_queues: Final[WeakValueDictionary[asyncio.AbstractEventLoop, RunQueue]] = WeakValueDictionary()


def run_queue() -> RunQueue:
    """The running event loop's queue, which the sessions of all its apps share."""
    loop = asyncio.get_running_loop()
    return _queues.get(loop) or _queues.setdefault(loop, RunQueue(loop))
