"""The supervisor's part in a sandbox: counting the session's processes, and answering the calls that stop for it.

RLIMIT_NPROC counts all of a user's processes, so with it one session could leave none for another. seccomp's own way
to ask a supervisor lets any signal fail a fork with EINTR, which shells do not survive. So this uses ptrace, which also
has the kernel kill every process of the session if the supervisor ends.
"""

from __future__ import annotations

import ctypes
import errno
import os
import signal
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Final

from ..linux import call
from .attributes import ATTRIBUTE_CALLS, change_attribute

_CONT, _GETEVENTMSG, _GETREGSET, _SETREGSET = 7, 0x4201, 0x4204, 0x4205
_SEIZE, _LISTEN, _GET_SYSCALL_INFO = 0x4206, 0x4208, 0x420E
_FORK_EVENTS: Final = (1, 2, 3)
_SECCOMP_EVENT, _STOP_EVENT = 7, 128
_EXITKILL: Final = 1 << 20
_OPTIONS: Final = _EXITKILL | sum(1 << event for event in (*_FORK_EVENTS, _SECCOMP_EVENT))
#: `struct ptrace_syscall_info`, of which only the call's number and its arguments are wanted.
_SYSCALL_INFO: Final = struct.Struct("=24xQ6q8x")

#: For each machine, where a call's number and its result are: the register set, the offset in it, and the format.
REGISTERS: Final = {
    "x86_64": ((1, 120, "q"), (1, 80, "q")),
    "aarch64": ((0x404, 0, "i"), (1, 0, "q")),
}


class Tracer:
    """Follows every process and thread of one sandbox."""

    def __init__(self, leader: int, names: Mapping[int, str], max_tasks: int, writable: Sequence[str]) -> None:
        """Trace a child and all that it starts. `names` has the calls that the filter stops, by number."""
        self._names = names
        self._max_tasks = max_tasks
        self._writable = writable
        #: The processes and threads. One that has ended counts until it is collected, since it still holds an id.
        self._tasks = {leader}
        #: The tasks that have been allowed a fork whose child is not known yet.
        self._forking: set[int] = set()
        call("ptrace", _SEIZE, leader, 0, _OPTIONS)

    def handle(self, task: int, status: int) -> bool:
        """Act on what waitpid has reported, and let the task go on. Returns whether job control has suspended it."""
        self._tasks.add(task)
        self._forking.discard(task)
        if not os.WIFSTOPPED(status):
            return False
        event, number = status >> 16, os.WSTOPSIG(status)
        suspended = event == _STOP_EVENT and number != signal.SIGTRAP
        with suppress(ProcessLookupError):  # It may be killed at any moment.
            if event in _FORK_EVENTS:
                child = ctypes.c_ulong()
                call("ptrace", _GETEVENTMSG, task, 0, ctypes.byref(child))
                self._tasks.add(child.value)
            elif event == _SECCOMP_EVENT:
                self._answer(task)
            # With no event, it stopped on its way to a signal, which is passed on.
            call("ptrace", _LISTEN if suspended else _CONT, task, 0, 0 if event else number)
        return suspended

    def _answer(self, task: int) -> None:
        info = ctypes.create_string_buffer(_SYSCALL_INFO.size)
        call("ptrace", _GET_SYSCALL_INFO, task, len(info), info)
        number, *arguments = _SYSCALL_INFO.unpack(info.raw)
        name = self._names.get(number)
        if name is None:  # A filter of the program's own has stopped it.
            _skip_call(task, -errno.ENOSYS)
        elif name in ATTRIBUTE_CALLS:
            try:
                change_attribute(task, name, arguments, self._writable)
            except OSError as problem:
                _skip_call(task, -(problem.errno or errno.EPERM))
            else:
                _skip_call(task, 0)
        else:
            self._tasks = set(filter(_exists, self._tasks))
            self._forking &= self._tasks
            if len(self._tasks) + len(self._forking) < self._max_tasks:
                self._forking.add(task)
            else:
                _skip_call(task, -errno.EAGAIN)


def _exists(task: int) -> bool:
    try:
        os.kill(task, 0)
    except OSError:
        return False
    return True


def _skip_call(task: int, result: int) -> None:
    """Have the call that a task is stopped in return this result, without being made."""
    for (register_set, offset, form), value in zip(REGISTERS[os.uname().machine], (-1, result), strict=True):
        registers = ctypes.create_string_buffer(512)
        vector = (ctypes.c_size_t * 2)(ctypes.addressof(registers), len(registers))
        call("ptrace", _GETREGSET, task, register_set, vector)  # This sets the vector's length to the set's.
        struct.pack_into(form, registers, offset, value)
        call("ptrace", _SETREGSET, task, register_set, vector)
