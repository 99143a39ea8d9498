"""Measuring a session's memory and processor time, and ending it at their limits.

A program can take memory or disk only by running. So the monitor measures when the session's processor time has grown,
and is woken for that by the kernel. An idle session costs it one look at that time every second or two.
"""

from __future__ import annotations

import os
import signal
from contextlib import suppress
from time import monotonic, thread_time
from typing import Final

from . import linux
from .messages import Limit
from .processes import ALARM_PERIOD, Processes

#: While a session is busy, it is looked at this often, and it counts as busy for this long after it last ran.
_BUSY_PERIOD, _BUSY_TIME = 0.02, 0.05
#: More bytes than a program can take in a second of processor time.
_FASTEST_GROWTH: Final = 8 << 30
#: A session runs at least this many times as long as its memory takes to measure.
_RUN_FOR_EACH_MEASURE: Final = 10
#: The processor time that a session has, after SIGXCPU, to save its work.
_CPU_GRACE: Final = 1.0


class UsageMeter:
    """Holds the processes of one session, together, to the limits on memory and processor time."""

    def __init__(self, processes: Processes, max_memory: int | None, max_cpu_seconds: int | None) -> None:
        #: The limit that the session has passed, and must be ended for.
        self.exceeded: Limit | None = None
        self._processes = processes
        self._max_memory = max_memory
        self._max_cpu_seconds = max_cpu_seconds
        self._has_limits = bool(max_memory or max_cpu_seconds)
        self._busy_until = 0.0
        #: The processor times at which the next check, and the next measure of memory, are due.
        self._check_due = self._memory_due = 0.0

    @property
    def patience(self) -> float | None:
        """The seconds for which the monitor may sleep before the next `check`, or None for ever."""
        if not self._has_limits:
            return None
        return _BUSY_PERIOD if monotonic() < self._busy_until else self._processes.idle_period

    def expect_activity(self) -> None:
        self._busy_until = monotonic() + _BUSY_TIME

    def usage(self) -> tuple[float, int]:
        """The session's processor time in seconds, and its memory in bytes."""
        return self._processes.cpu_seconds(), self._memory(exact=True)[0]

    def check(self) -> None:
        """Enforce the limits, if the session has run since the last time."""
        if not self._has_limits or (seconds := self._processes.cpu_seconds()) < self._check_due:
            return
        self._check_due = seconds + ALARM_PERIOD / 2
        self.expect_activity()
        if self._max_cpu_seconds and seconds >= self._max_cpu_seconds + (_CPU_GRACE if self.exceeded else 0):
            for pid in linux.descendants(os.getpid()):
                _kill(pid, signal.SIGKILL if self.exceeded else signal.SIGXCPU)
            self.exceeded = self.exceeded or "max_cpu_seconds"
        if self._max_memory and seconds >= self._memory_due:
            began = thread_time()
            room = self._check_memory(self._max_memory)
            self._memory_due = seconds + max(room / _FASTEST_GROWTH, _RUN_FOR_EACH_MEASURE * (thread_time() - began))
        self.exceeded = self.exceeded or self._processes.have_run(seconds)

    def _check_memory(self, limit: int) -> int:
        """Kill the largest processes until the rest fit, so that those can save their work. Returns the room left."""
        total, sizes = self._memory(exact=False)
        if total > limit:
            total, sizes = self._memory(exact=True)
        for size, task in sorted(sizes, reverse=True):
            if total <= limit:
                break
            _kill(task, signal.SIGKILL)
            self.exceeded = self.exceeded or "max_memory"
            total -= size
        return limit - total

    def _memory(self, *, exact: bool) -> tuple[int, list[tuple[int, int]]]:
        """The bytes in all, and the private bytes of each process with the id of one of its threads.

        The exact figure divides each page among the processes that share it. The other is quick, and never lower.
        Pages of files are left out, since the kernel takes them back when it needs to.
        """
        sizes, shared = [], 0
        for threads in self._processes.address_spaces():
            for task in threads:  # A first thread that has ended before the others shows no memory.
                if b"RssAnon" in (shown := linux.fields(task, "status")):
                    names = [b"RssAnon", b"VmSwap", b"RssShmem"]
                    if exact and b"Pss_Anon" in (shown := shown | linux.fields(task, "smaps_rollup")):
                        names = [b"Pss_Anon", b"SwapPss", b"Pss_Shmem"]
                    *private, in_common = (1024 * int(shown[name].split()[0]) for name in (b"VmPTE", *names))
                    sizes.append((sum(private), task))
                    shared += in_common
                    break
        return sum(size for size, _ in sizes) + self._processes.unlisted_memory(shared, exact=exact), sizes


def _kill(task: int, number: int) -> None:
    with suppress(OSError):
        os.kill(task, number)
