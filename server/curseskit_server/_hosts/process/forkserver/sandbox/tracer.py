"""The monitor's part in a sandbox: following its tasks, and answering the calls that stop for it.

seccomp's own way to ask another process lets any signal fail a fork with EINTR, which shells do not survive. So this
uses ptrace, which also has the kernel kill every process of the session if the monitor ends.
"""

from __future__ import annotations

import ctypes
import errno
import mmap
import os
import signal
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Final

from ..linux import call
from ..messages import Limit, SandboxFolders, SandboxRules
from ..processes import ChildEvent
from .attributes import ATTRIBUTE_CALLS, change_attribute
from .disk import DiskLimit
from .holdings import Holdings
from .scheduling import FairShare
from .signals import SIGNAL_CALLS, send_signal
from .stopped_call import StoppedCall, failure
from .tasks import ALL_TASKS, FORK_CALLS, PEEK, Tasks

_CONT, _GETEVENTMSG, _SEIZE, _LISTEN = 7, 0x4201, 0x4206, 0x4208
_FORK_EVENTS: Final = (1, 2, 3)
_EXEC_EVENT, _SECCOMP_EVENT, _STOP_EVENT = 4, 7, 128
_EXITKILL: Final = 1 << 20
_OPTIONS: Final = _EXITKILL | sum(1 << event for event in (*_FORK_EVENTS, _EXEC_EVENT, _SECCOMP_EVENT))


class Tracer:
    """The processes of one sandbox. Its methods are those of `Processes`."""

    idle_period = 2.0

    def __init__(
        self,
        leader: int,
        names: Mapping[int, str],
        rules: SandboxRules,
        folders: SandboxFolders,
        report: Callable[[Limit], None],
    ) -> None:
        """Trace a child and all that it starts. `names` has the calls that the filter stops, by number."""
        call("ptrace", _SEIZE, leader, 0, _OPTIONS)
        self._names = names
        self._writable = [*folders["own"], *rules["writable"]]
        self._report = report
        self._tasks = Tasks(rules["max_tasks"])
        self._holdings = Holdings(self._tasks)
        self._share = FairShare(self._tasks)
        self._disk = DiskLimit(rules, folders, self._tasks, self._holdings, report)
        self._tasks.stopped(leader)
        self._disk.restrict(leader)

    def cpu_seconds(self) -> float:
        return self._tasks.cpu_seconds()

    def address_spaces(self) -> list[list[int]]:
        return self._tasks.address_spaces()

    def unlisted_memory(self, shared: int, *, exact: bool) -> int:
        return self._holdings.memory(shared, exact=exact)

    def have_run(self, cpu_seconds: float) -> Limit | None:
        self._share.check(cpu_seconds)
        return self._disk.check(cpu_seconds)

    def next_event(self) -> ChildEvent | None:
        while seen := os.waitid(os.P_ALL, 0, PEEK):
            task = seen.si_pid
            if seen.si_code in (os.CLD_EXITED, os.CLD_KILLED, os.CLD_DUMPED):
                self._tasks.ended(task)
                return ChildEvent(*os.waitpid(task, ALL_TASKS), suspended=False)
            # Only a stop is collected here. If the task has been killed meanwhile, the next round sees that.
            with suppress(ChildProcessError):
                if stop := os.waitid(os.P_PID, task, os.WSTOPPED | os.WNOHANG | ALL_TASKS):
                    return ChildEvent(
                        task, stop.si_status << 8 | 0x7F, self._resume(task, *divmod(stop.si_status, 256))
                    )
        return None

    def _resume(self, task: int, event: int, number: int) -> bool:
        """Act on a task's stop, and let it go on. Returns whether job control has suspended it."""
        suspended = event == _STOP_EVENT and number != signal.SIGTRAP
        if self._tasks.stopped(task):
            self._disk.restrict(task)
        with suppress(ProcessLookupError):  # It may be killed at any moment.
            self._tasks.fork_over(task, _event_message(task) if event in _FORK_EVENTS else None)
            if event == _EXEC_EVENT:
                self._tasks.ran_program(task, _event_message(task))
                _kill_if_hidden(task)
            elif event == _SECCOMP_EVENT:
                self._answer(StoppedCall(task, self._names))
            # With no event, it stopped on its way to a signal.
            delivered = not event and (number != signal.SIGXFSZ or self._disk.write_failed(task))
            call("ptrace", _LISTEN if suspended else _CONT, task, 0, number if delivered else 0)
        return suspended

    def _answer(self, stopped: StoppedCall) -> None:
        try:
            self._judge(stopped)
        except OSError as problem:
            stopped.skip(-(problem.errno or errno.EPERM))

    def _judge(self, stopped: StoppedCall) -> None:
        name = stopped.name
        if not name:  # A filter of the program's own has stopped it.
            raise failure(errno.ENOSYS)
        if name in FORK_CALLS:
            if not self._tasks.may_fork(stopped):
                self._report("max_processes")
                raise failure(errno.EAGAIN)
        elif name in ATTRIBUTE_CALLS:
            change_attribute(stopped, self._writable)
        elif name in SIGNAL_CALLS:
            send_signal(stopped, self._tasks.process_of[stopped.task])
        elif name == "setsid":
            self._share.judge_setsid(stopped)
        elif name == "socketpair":
            self._holdings.add_socket_pair()
        elif name != "mmap":
            self._disk.judge(stopped)
        elif (flags := stopped.arguments[3]) & mmap.MAP_SHARED:
            if flags & mmap.MAP_ANONYMOUS:
                self._holdings.add_shared_memory(max(0, stopped.arguments[1]))
            else:
                self._disk.judge_shared_mapping(stopped)


def _event_message(task: int) -> int:
    message = ctypes.c_ulong()
    call("ptrace", _GETEVENTMSG, task, 0, ctypes.byref(message))
    return message.value


def _kill_if_hidden(process: int) -> None:
    """Kill a process that runs a program which it may not read. The kernel would not show what such a one holds."""
    try:
        os.readlink(f"/proc/{process}/exe")
    except PermissionError:
        os.kill(process, signal.SIGKILL)
    except OSError:
        pass
