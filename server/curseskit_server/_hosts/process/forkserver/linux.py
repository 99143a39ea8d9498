"""The calls into Linux that the standard library lacks."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

libc: Final = ctypes.CDLL(None, use_errno=True)

_PR_SET_PDEATHSIG: Final = 1
_PR_SET_DUMPABLE: Final = 4
_PR_CAPBSET_DROP: Final = 24
_PR_SET_CHILD_SUBREAPER: Final = 36
_PR_SET_NO_NEW_PRIVS: Final = 38
_CAPABILITY_VERSION_3: Final = 0x20080522
#: A kernel may be built without these lists, and then every process must be looked at.
_LISTS_CHILDREN: Final = os.path.exists("/proc/thread-self/children")


def call(function: str, *arguments: object) -> int:
    """Call a function of the C library, with each number as a whole register. Raises OSError if it fails."""
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(libc, function)(*words)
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
        for thread in _listed(f"/proc/{parent}/task"):
            found += map(int, _content(f"/proc/{parent}/task/{thread}/children").split())
    else:
        for name in filter(str.isdigit, _listed("/proc")):
            if _content(f"/proc/{name}/stat").rpartition(b")")[2].split()[1:2] == [b"%d" % parent]:
                found.append(int(name))
    return found


def descendants(ancestor: int) -> Iterator[int]:
    """The ids of a process's descendants. Each comes after its own children have been noted, so it may be ended."""
    waiting = children(ancestor)
    while waiting:
        pid = waiting.pop()
        waiting += children(pid)
        yield pid


def _listed(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


def _content(path: str) -> bytes:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""
