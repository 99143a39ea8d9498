"""The calls into Linux that the standard library lacks."""

from __future__ import annotations

import ctypes
import os
import signal
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

libc: Final = ctypes.CDLL(None, use_errno=True)
#: Before version 2.34, glibc keeps its timers in a library of their own.
_timers: Final = libc if sys.platform != "linux" or hasattr(libc, "timer_create") else ctypes.CDLL("librt.so.1")

_PR_SET_PDEATHSIG: Final = 1
_PR_SET_DUMPABLE: Final = 4
_PR_CAPBSET_DROP: Final = 24
_PR_SET_CHILD_SUBREAPER: Final = 36
_PR_SET_NO_NEW_PRIVS: Final = 38
_SIGEV_SIGNAL: Final = 0
_CAPABILITY_VERSION_3: Final = 0x20080522
#: A kernel may be built without these lists, and then every process must be looked at.
_LISTS_CHILDREN: Final = os.path.exists("/proc/thread-self/children")


def call(function: str, *arguments: object, library: ctypes.CDLL = libc) -> int:
    """Call a function of the C library, with each number as a whole register. Raises OSError if it fails."""
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(library, function)(*words)
    if result == -1:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))
    return result


def _prctl_if_possible(option: int, value: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError):
            call("prctl", option, value, 0, 0, 0)


def adopt_orphans() -> None:
    """Become the parent of every descendant whose own parent ends, so that none can leave this process's tree."""
    _prctl_if_possible(_PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _prctl_if_possible(_PR_SET_PDEATHSIG, signal.SIGKILL)


def become(account: tuple[int, int, list[int]]) -> None:
    """Change to this user, group and other groups, and hand that user the terminal."""
    uid, gid, groups = account
    os.fchown(0, uid, -1)
    os.setgroups(groups)
    os.setgid(gid)
    os.setuid(uid)
    # Until an exec, which a Python app never makes, the kernel would keep this process's files in /proc for root.
    _prctl_if_possible(_PR_SET_DUMPABLE, 1)


def drop_privileges() -> None:
    """Give up every capability, and the means to gain one by running a program."""
    call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    with suppress(OSError):  # It stops at the first number that is no capability, or at once without CAP_SETPCAP.
        for capability in range(64):
            call("prctl", _PR_CAPBSET_DROP, capability, 0, 0, 0)
    call("capset", (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0), (ctypes.c_uint32 * 6)())


def children(parent: int) -> list[int]:
    """The ids of a process's children. There are none where there is no /proc."""
    found: list[int] = []
    if _LISTS_CHILDREN:
        for thread in listed(f"/proc/{parent}/task"):
            found += map(int, content(f"/proc/{parent}/task/{thread}/children").split())
    else:
        for name in filter(str.isdigit, listed("/proc")):
            if stat_of(int(name))[1:2] == [b"%d" % parent]:
                found.append(int(name))
    return found


def descendants(ancestor: int) -> Iterator[int]:
    """The ids of a process's descendants. Each comes after its own children have been noted, so it may be ended."""
    waiting = children(ancestor)
    while waiting:
        pid = waiting.pop()
        waiting += children(pid)
        yield pid


def cpu_seconds(pid: int) -> float:
    """The processor time of all of a process's threads, until it is collected. Raises OSError for a thread's id."""
    return time.clock_gettime(_cpu_clock(pid))


def _cpu_clock(pid: int) -> int:
    """The id of a process's clock, as clock_getcpuclockid makes it."""
    return ~pid << 3 | 2


class CpuAlarm:
    """A timer that sends this process SIGCHLD each time that another process has used some more processor time."""

    def __init__(self, pid: int, seconds: float) -> None:
        self._timer = ctypes.c_void_p()
        self._made = False
        event = struct.pack("=Qii48x", 0, signal.SIGCHLD, _SIGEV_SIGNAL)
        with suppress(OSError):  # There may be no timer left. The monitor also looks at intervals.
            call("timer_create", _cpu_clock(pid), event, ctypes.byref(self._timer), library=_timers)
            self._made = True
            period = struct.pack("@ll", *divmod(int(seconds * 1e9), 10**9))
            call("timer_settime", self._timer, 0, period * 2, None, library=_timers)

    def cancel(self) -> None:
        if self._made:
            call("timer_delete", self._timer, library=_timers)


def fields(task: int, file: str) -> dict[bytes, bytes]:
    """The `name: value` lines of one of a task's files in /proc. There are none if it has gone."""
    lines = (line.partition(b":") for line in content(f"/proc/{task}/{file}").split(b"\n"))
    return {name: value for name, _, value in lines if value}


def stat_of(task: int) -> list[bytes]:
    """The words of /proc/PID/stat that follow the name, so that the first is the state."""
    return content(f"/proc/{task}/stat").rpartition(b")")[2].split()


def listed(folder: str) -> list[str]:
    """The names in a folder, or none if it cannot be read."""
    try:
        return os.listdir(folder)
    except OSError:
        return []


def content(path: str) -> bytes:
    """A file's bytes, or none if it cannot be read."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""
