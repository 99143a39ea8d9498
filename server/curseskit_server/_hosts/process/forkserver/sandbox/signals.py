"""Keeping a sandbox's signals inside it, on kernels before 6.12, whose Landlock does not.

If the monitor only approved a call, the target could end and its id go to a stranger before the call was made. But a
traced process keeps its id until the tracer has collected it. So the monitor sends each signal itself, and collects
nothing between the check and the sending. A call that can only reach the caller's own process or group needs neither.
"""

from __future__ import annotations

import errno
import os
from contextlib import suppress
from typing import Final

from .. import linux
from .seccomp import number_of
from .stopped_call import StoppedCall, failure, read_memory
from .tasks import PEEK, process_of

SIGNAL_CALLS: Final = ("kill", "tkill", "tgkill", "rt_sigqueueinfo", "rt_tgsigqueueinfo")
#: The argument that points to a `siginfo_t`, for the calls that have one.
_INFO_AT: Final = {"rt_sigqueueinfo": 2, "rt_tgsigqueueinfo": 3}
_INFO_SIZE: Final = 128


def send_signal(stopped: StoppedCall, own_process: int) -> None:
    """Let a call go on, or make it in the task's place. Raises OSError as the call would."""
    target = stopped.integer(0)
    # A process can join only a group of its own Unix session, and the sandbox has its sessions to itself.
    if target in (own_process, stopped.task) or (target == 0 and stopped.name == "kill"):
        return
    if target < 0 and stopped.name == "kill":
        _send_to_many(-target, stopped.integer(1), own_process)
    elif not (process := process_of(target)):
        raise failure(errno.ESRCH)
    elif not _is_traced(process):
        if process not in linux.descendants(os.getpid()):  # One of ours that has ended takes any signal.
            raise failure(errno.EPERM)
    elif stopped.name == "tkill":
        linux.call("syscall", number_of("tgkill"), process, target, stopped.integer(1))
    else:
        arguments: list[object] = [process, *stopped.arguments[1:4]]
        if at := _INFO_AT.get(stopped.name):
            arguments[at] = read_memory(stopped.task, stopped.arguments[at], _INFO_SIZE).ljust(_INFO_SIZE, b"\0")
        linux.call("syscall", stopped.number, *arguments)
    stopped.skip(0)


def _send_to_many(group: int, number: int, own_process: int) -> None:
    """Signal the sandbox's processes in a group. Group 1 stands for all of them but the caller."""
    found = []
    for process in linux.descendants(os.getpid()):
        with suppress(ProcessLookupError):
            if process != own_process if group == 1 else os.getpgid(process) == group:
                found.append(process)
    if not found:
        raise failure(errno.ESRCH)
    for process in filter(_is_traced, found):
        os.kill(process, number)


def _is_traced(process: int) -> bool:
    try:
        os.waitid(os.P_PID, process, PEEK)
    except ChildProcessError:
        return False
    return True
