"""The table of a sandbox's processes and threads, which the kernel calls tasks.

RLIMIT_NPROC counts all of a user's processes, so with it one session could leave none for another. The tracer counts
each session's own here.
"""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Final

from .. import linux
from ..processes import ALARM_PERIOD
from .stopped_call import StoppedCall

#: The calls that make a process or a thread. clone3 is left out: a filter cannot see its flags, and libc does without.
FORK_CALLS: Final = ("fork", "vfork", "clone")
#: Linux's __WALL, which waits for traced threads too.
ALL_TASKS: Final = 0x40000000
#: The options of `waitid` that look at any event without collecting it.
PEEK: Final = os.WEXITED | os.WSTOPPED | os.WNOHANG | os.WNOWAIT | ALL_TASKS

_CLONE_VM, _CLONE_VFORK = 0x100, 0x4000
_PTRACE_INTERRUPT: Final = 0x4207


class Tasks:
    """The tasks of one sandbox, with their number and their processor time."""

    def __init__(self, max_tasks: int) -> None:
        self._max_tasks = max_tasks
        #: The id of each running task's process.
        self.process_of: dict[int, int] = {}
        self._alarms: dict[int, linux.CpuAlarm] = {}
        #: The processor time of the processes that have ended, and of the monitor's long work for the sandbox.
        self.spent = 0.0
        #: The tasks that count towards the limit. One that has ended holds an id until its parent collects it.
        self._counted: set[int] = set()
        #: The tasks that have been allowed a fork whose child is not known yet, each with whether it is a vfork.
        self._forking: dict[int, bool] = {}
        #: The parent of each child of a vfork, whose memory the child uses until it runs a program.
        self._lender_of: dict[int, int] = {}
        #: The processes that have appeared during a vfork since the memory was last measured, and may be its child.
        self._unannounced: set[int] = set()

    @property
    def processes(self) -> list[int]:
        return list(self._alarms)

    def stopped(self, task: int) -> bool:
        """Note that a task has stopped, as each does before it first runs. Returns whether it is a new process."""
        if task in self.process_of:
            return False
        self._counted.add(task)
        self.process_of[task] = process = process_of(task) or task
        if process == task:
            self._alarms[task] = linux.CpuAlarm(task, ALARM_PERIOD)
            if any(self._forking.values()):
                self._unannounced.add(task)
        return process == task

    def ended(self, task: int) -> None:
        """Note that a task has ended. This must come before it is collected, while its time can still be read."""
        self._forget(task)
        self.process_of.pop(task, None)
        if alarm := self._alarms.pop(task, None):
            alarm.cancel()
            self.spent += linux.cpu_seconds(task)

    def ran_program(self, process: int, former_id: int) -> None:
        """Note an exec. If a later thread made it, that thread has taken over the id of the first."""
        self._forget(process)
        if former_id != process:
            self.ended(former_id)

    def _forget(self, task: int) -> None:
        self._forking.pop(task, None)
        self._unannounced.discard(task)
        self._lender_of = {child: parent for child, parent in self._lender_of.items() if task not in (child, parent)}

    def may_fork(self, fork: StoppedCall) -> bool:
        """Whether there is room for one more task. If so, it is kept for this call."""
        self._counted = set(filter(_exists, self._counted))
        if len(self._counted) + len(self._forking) >= self._max_tasks:
            return False
        flags = fork.arguments[0] if fork.name == "clone" else 0
        self._forking[fork.task] = fork.name == "vfork" or bool(flags & _CLONE_VM and flags & _CLONE_VFORK)
        return True

    def fork_over(self, parent: int, child: int | None) -> None:
        """Note a task's next stop after any fork, which tells of the child unless the fork failed."""
        lends = self._forking.pop(parent, False)
        self._lender_of = {borrower: lender for borrower, lender in self._lender_of.items() if lender != parent}
        if child:
            self._counted.add(child)
            # The child may have been quick, and have run a program before its parent's stop was seen.
            if lends and (child not in self.process_of or child in self._unannounced):
                self._lender_of[child] = parent

    def cpu_seconds(self) -> float:
        total = self.spent
        for process in self._alarms:
            with suppress(OSError):
                total += linux.cpu_seconds(process)
        return total

    def address_spaces(self) -> list[list[int]]:
        threads: dict[int, list[int]] = {}
        for task, process in self.process_of.items():
            if process not in self._lender_of and process not in self._unannounced:
                threads.setdefault(process, []).append(task)
        self._unannounced.clear()
        return list(threads.values())

    def pause(self, but: int | None) -> None:
        """Stop every other task until the tracer next attends to it."""
        for task in self.process_of.keys() - {but}:
            with suppress(OSError):
                linux.call("ptrace", _PTRACE_INTERRUPT, task, 0, 0)


def process_of(task: int) -> int | None:
    """The id of the process that a thread belongs to, or None if there is no such thread."""
    return int(linux.fields(task, "status").get(b"Tgid", 0)) or None


def _exists(task: int) -> bool:
    try:
        os.kill(task, 0)
    except OSError:
        return False
    return True
