"""A session's processes as its monitor sees them, and the way to see those that are not traced."""

from __future__ import annotations

import os
import resource
from typing import Final, NamedTuple, Protocol

from . import linux
from .messages import Limit

#: The processor time after which a process wakes its monitor.
ALARM_PERIOD: Final = 0.01


class ChildEvent(NamedTuple):
    """A process that has ended or stopped."""

    pid: int
    #: As waitpid gives it.
    status: int
    #: Whether job control has suspended it.
    suspended: bool


class Processes(Protocol):
    """All the processes of one session."""

    #: The longest time in seconds for which the monitor may rely on being woken when they get busy.
    idle_period: float

    def next_event(self) -> ChildEvent | None:
        """Collect one event, if there is any. Raises ChildProcessError if no process is left."""

    def cpu_seconds(self) -> float:
        """Their processor time, with that of those that have ended."""

    def address_spaces(self) -> list[list[int]]:
        """For each process that has memory of its own, the ids of threads by which /proc may show that."""

    def unlisted_memory(self, shared: int, *, exact: bool) -> int:
        """The bytes that they hold besides their private pages. `shared` is the shared memory that /proc shows."""

    def have_run(self, cpu_seconds: float) -> Limit | None:
        """Enforce any further limits, now that their time has grown. Returns one that ends the session, if any."""


class UntracedProcesses:
    """The processes of a session with no sandbox, which are found in /proc each time."""

    idle_period = 1.0

    def __init__(self, leader: int) -> None:
        self._leader = leader
        self._alarm: linux.CpuAlarm | None = None

    def next_event(self) -> ChildEvent | None:
        pid, status = os.waitpid(-1, os.WNOHANG | os.WUNTRACED)
        return ChildEvent(pid, status, os.WIFSTOPPED(status)) if pid else None

    def cpu_seconds(self) -> float:
        collected = resource.getrusage(resource.RUSAGE_CHILDREN)
        # Each process has its own user and system time, and those of the children that it has collected.
        ticks = sum(int(each) for pid in linux.descendants(os.getpid()) for each in linux.stat_of(pid)[11:15])
        return collected.ru_utime + collected.ru_stime + ticks / os.sysconf("SC_CLK_TCK")

    def address_spaces(self) -> list[list[int]]:
        return [[pid] for pid in linux.descendants(os.getpid())]

    def unlisted_memory(self, shared: int, *, exact: bool) -> int:
        return shared

    def have_run(self, cpu_seconds: float) -> Limit | None:
        self._alarm = self._alarm or linux.CpuAlarm(self._leader, ALARM_PERIOD)
        return None
