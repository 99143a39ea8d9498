"""Keeping a sandbox with many busy tasks to the share of the processors that a few would get.

The scheduler shares time out among tasks by their priority, so a crowd of them is given a lower one. With autogroups,
which most distributions turn on, it first shares time equally among Unix sessions, so those are kept few.
"""

from __future__ import annotations

import math
import os
from contextlib import suppress
from typing import Final

from .. import linux
from .stopped_call import StoppedCall
from .tasks import Tasks

#: However many of its tasks are busy, a sandbox weighs about as much as this many.
_FEW_TASKS: Final = 3
_MAX_UNIX_SESSIONS: Final = 3
#: Each step of niceness divides a task's weight by this.
_NICE_STEP: Final = 1.25
#: The sandbox's processor time between two counts of its busy tasks.
_PERIOD: Final = 0.1


class FairShare:
    """One sandbox's share of the processors."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._usual_niceness = os.nice(0)
        self._due = 0.0
        #: The processes that have been allowed a Unix session, and may not have made it yet.
        self._leaders: set[int] = set()

    def judge_setsid(self, stopped: StoppedCall) -> None:
        """Allow a new Unix session, or give the caller only a process group of its own."""
        sessions = self._leaders = self._leaders.intersection(self._tasks.processes)
        for process in self._tasks.processes:
            with suppress(OSError):
                sessions = sessions | {os.getsid(process)}
        if len(sessions) < _MAX_UNIX_SESSIONS:
            self._leaders.add(self._tasks.process_of[stopped.task])
        else:
            stopped.replace("setpgid", 0, 0)

    def check(self, cpu_seconds: float) -> None:
        """Lower the priority of the busy tasks, if they are many. Without privileges it cannot be raised again."""
        if cpu_seconds < self._due or len(self._tasks.process_of) <= _FEW_TASKS:
            return
        self._due = cpu_seconds + _PERIOD
        busy = [task for task in self._tasks.process_of if linux.stat_of(task)[:1] == [b"R"]]
        if len(busy) > _FEW_TASKS:
            niceness = self._usual_niceness + round(math.log(len(busy) / _FEW_TASKS, _NICE_STEP))
            for task in busy:
                with suppress(OSError):  # It has gone, or its priority is lower already.
                    os.setpriority(os.PRIO_PROCESS, task, niceness)
