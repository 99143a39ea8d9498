"""A system call in which a traced task is stopped, before the kernel makes it."""

from __future__ import annotations

import ctypes
import errno
import os
import re
import struct
from collections.abc import Mapping
from typing import Final, NamedTuple

from ..linux import call
from .seccomp import number_of

AT_FDCWD: Final = -100
_GETREGSET, _SETREGSET, _GET_SYSCALL_INFO = 0x4204, 0x4205, 0x420E
#: `struct ptrace_syscall_info`, of which only the call's number and its arguments are wanted.
_SYSCALL_INFO: Final = struct.Struct("=24xQ6q8x")
_PATH_MAX: Final = 4096

#: A register set, an offset in it, and the format of the value there.
_Register = tuple[int, int, str]


class _Registers(NamedTuple):
    number: _Register
    result: _Register
    arguments: tuple[_Register, ...]


REGISTERS: Final = {
    "x86_64": _Registers((1, 120, "q"), (1, 80, "q"), tuple((1, offset, "q") for offset in (112, 104, 96, 56))),
    "aarch64": _Registers((0x404, 0, "i"), (1, 0, "q"), tuple((1, offset, "q") for offset in (0, 8, 16, 24))),
}


def failure(code: int) -> OSError:
    """The exception for an errno."""
    return OSError(code, os.strerror(code))


def read_memory(task: int, address: int, size: int) -> bytes:
    """As much of this range as the task has. Raises OSError if that is none."""
    with open(f"/proc/{task}/mem", "rb", buffering=0) as memory:
        try:
            return os.pread(memory.fileno(), size, address)
        except (OSError, OverflowError):
            raise failure(errno.EFAULT) from None


class StoppedCall:
    """The call goes on as it is unless it is skipped or changed.

    Its arguments are in registers, which the program cannot change meanwhile. What they point to, it can.
    """

    def __init__(self, task: int, names: Mapping[int, str]) -> None:
        """`name` is "" for a call whose number is not among `names`."""
        info = ctypes.create_string_buffer(_SYSCALL_INFO.size)
        call("ptrace", _GET_SYSCALL_INFO, task, len(info), info)
        self.task = task
        self.number: int
        self.arguments: list[int]
        self.number, *self.arguments = _SYSCALL_INFO.unpack(info.raw)
        self.name = names.get(self.number, "")
        self._registers = REGISTERS[os.uname().machine]

    def integer(self, index: int) -> int:
        """An argument that is an `int`. The kernel ignores the rest of its register."""
        return ctypes.c_int(self.arguments[index]).value

    def text(self, index: int) -> bytes:
        """An argument that is a path."""
        path, ended, _ = read_memory(self.task, self.arguments[index], _PATH_MAX).partition(b"\0")
        if not ended:
            raise failure(errno.ENAMETOOLONG)
        return path

    def locate(self, descriptor_at: int | None, path: bytes | None) -> bytes:
        """The monitor's path to what the task means by a path from a descriptor, or by the descriptor alone."""
        descriptor = AT_FDCWD if descriptor_at is None else self.integer(descriptor_at)
        start = b"/proc/%d/" % self.task + (b"cwd" if descriptor == AT_FDCWD else b"fd/%d" % descriptor)
        if path is None:
            return start
        if path and not path.startswith(b"/"):
            path = start + b"/" + path
        return re.sub(rb"^/(proc/self|dev(?=/fd/))/", b"/proc/%d/" % self.task, path)

    def skip(self, result: int) -> None:
        """Have the call return this result, without being made."""
        self._set(self._registers.number, -1)
        self._set(self._registers.result, result)

    def change(self, index: int, value: int) -> None:
        """Have the call made with another value for one argument."""
        self._set(self._registers.arguments[index], value)

    def replace(self, name: str, *arguments: int) -> None:
        """Have another call made in its place."""
        self._set(self._registers.number, number_of(name))
        for index, value in enumerate(arguments):
            self.change(index, value)

    def _set(self, register: _Register, value: int) -> None:
        register_set, offset, form = register
        registers = ctypes.create_string_buffer(512)
        vector = (ctypes.c_size_t * 2)(ctypes.addressof(registers), len(registers))
        call("ptrace", _GETREGSET, self.task, register_set, vector)  # This sets the vector's length to the set's.
        struct.pack_into(form, registers, offset, value)
        call("ptrace", _SETREGSET, self.task, register_set, vector)
