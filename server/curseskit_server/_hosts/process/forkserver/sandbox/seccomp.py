"""Filters of system calls. libseccomp compiles them, and knows each architecture's numbers."""

from __future__ import annotations

import ctypes
import os
import socket
from collections.abc import Callable
from functools import cache, partial
from typing import Final

from ..linux import call

ALLOW: Final = 0x7FFF0000
#: Stops the caller for its tracer. With no tracer, the call fails.
TRACE: Final = 0x7FF00000
#: Makes the caller wait for an answer from whoever holds the filter's listener.
NOTIFY: Final = 0x7FC00000

_KILL_PROCESS: Final = 0x80000000
_FOREIGN_ARCHITECTURE_ACTION: Final = 2
_NOT_EQUAL, _MASKED_EQUAL = 1, 7
_SET_MODE_FILTER, _NEW_LISTENER = 1, 8
_INSTRUCTION_SIZE: Final = 8


class Condition(ctypes.Structure):
    """A test of one argument of a call: libseccomp's `struct scmp_arg_cmp`."""

    _fields_ = (
        ("argument", ctypes.c_uint),
        ("operator", ctypes.c_int),
        ("mask", ctypes.c_uint64),
        ("value", ctypes.c_uint64),
    )


class _FilterProgram(ctypes.Structure):
    """The kernel's `struct sock_fprog`."""

    _fields_ = (("length", ctypes.c_ushort), ("instructions", ctypes.c_char_p))


def fail_with(code: int) -> int:
    """The action that makes a call fail with this errno. With 0, the call does nothing and succeeds."""
    return 0x00050000 | code


def equals(argument: int, value: int, mask: int = 0xFFFFFFFF) -> Condition:
    """The test for a value. The default mask is an `int`'s, since the kernel ignores the rest of the register."""
    return Condition(argument, _MASKED_EQUAL, mask, value)


def lacks(argument: int, bits: int) -> Condition:
    """The test that an argument has none of these bits."""
    return equals(argument, 0, bits)


def has(argument: int, bits: int) -> Condition:
    """The test that an argument has all of these bits."""
    return equals(argument, bits, bits)


def is_given(argument: int) -> Condition:
    """The test that a pointer is not null."""
    return Condition(argument, _NOT_EQUAL, 0, 0)


@cache
def _library() -> ctypes.CDLL:
    try:
        return ctypes.CDLL("libseccomp.so.2")
    except OSError:
        raise OSError("the sandbox needs libseccomp; install it (libseccomp2 on Debian)") from None


def number_of(name: str) -> int:
    """The number of a call, which is negative if this architecture or this libseccomp lacks it."""
    return int(_library().seccomp_syscall_resolve_name(name.encode()))


class Filter:
    """Rules for this machine's own calls. A call by another architecture's numbers kills the process."""

    def __init__(self, default: int) -> None:
        self._notifies = False
        _library().seccomp_init.restype = ctypes.c_void_p
        self._context = ctypes.c_void_p(_library().seccomp_init(ctypes.c_uint32(default)))
        self._call("seccomp_attr_set", _FOREIGN_ARCHITECTURE_ACTION, ctypes.c_uint32(_KILL_PROCESS))

    def add(self, action: int, name: str, *conditions: Condition) -> None:
        """Take this action for a call whose arguments meet all of the conditions."""
        self._notifies |= action == NOTIFY
        if (number := number_of(name)) >= 0:
            array = (Condition * len(conditions))(*conditions)
            self._call("seccomp_rule_add_array", ctypes.c_uint32(action), number, len(conditions), array)

    def compile(self) -> Callable[[], int]:
        """A function that puts its process and all descendants under the filter for good.

        If a rule has the action NOTIFY, that function returns the listener's descriptor.
        """
        reader, writer = socket.socketpair()  # Its buffer holds more than the longest filter.
        with reader, reader.makefile("rb") as exported:
            with writer:
                self._call("seccomp_export_bpf", writer.fileno())
            program = exported.read()
        described = _FilterProgram(len(program) // _INSTRUCTION_SIZE, program)
        flags = _NEW_LISTENER if self._notifies else 0
        return partial(call, "syscall", number_of("seccomp"), _SET_MODE_FILTER, flags, ctypes.byref(described))

    def _call(self, function: str, *arguments: object) -> None:
        if (result := getattr(_library(), function)(self._context, *arguments)) < 0:
            raise OSError(f"libseccomp's {function} failed: {os.strerror(-result)}")
