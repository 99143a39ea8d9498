"""A session's recursion limit, and the stack size of the threads that it starts.

The interpreter has one of each for everybody. But each thread counts the calls that it has left for itself, so a
session's limit is applied by moving that count.
"""

from __future__ import annotations

import _thread
import ctypes
import operator
import sys
import threading
from collections.abc import Callable
from typing import Final

from ..base.interface import ProcessView
from ..base.patching import Patches, UnsupportedPython

_LIMIT: Final = "sys.recursionlimit"
_STACK: Final = "threading.stack_size"
_SMALLEST_STACK: Final = 32 * 1024
_USUAL_STACK: Final = 8 * 1024 * 1024
_LARGEST_STACK: Final = 256 * 1024 * 1024
#: The bytes of stack to allow for each call. Before 3.14 nothing but the count of calls keeps recursion through C
#: from overflowing the stack, which would kill the server.
_STACK_FOR_A_CALL: Final = 1024
#: The highest limit since 3.14, which guards the stack itself. It bounds the memory that an endless recursion takes.
_MOST_CALLS: Final = 1_000_000

_servers_limit: Final = sys.getrecursionlimit
_thread_state: Final = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))
_starting: Final = _thread.RLock()


class _ThisThread(threading.local):
    """The calls that the running thread may make beyond the server's limit, and the size of its stack."""

    extra_calls = 0
    stack = _USUAL_STACK


_thread_has: Final = _ThisThread()


def _calls_left() -> ctypes.c_int:
    """This thread's count. It is the one number in the thread's state that each nested call lowers by one."""
    fields = (ctypes.c_int * 32).from_address(_thread_state())

    def read(depth: int) -> list[int]:
        return read(depth - 1) if depth else fields[:]

    changes = [before - after for before, after in zip(read(0), read(7), strict=True)]
    if changes.count(7) != 1:
        raise UnsupportedPython("its threads do not count their calls in the known way")
    return ctypes.c_int.from_buffer(fields, changes.index(7) * ctypes.sizeof(ctypes.c_int))


def _apply(limit: int) -> None:
    most = _MOST_CALLS if sys.version_info >= (3, 14) else _thread_has.stack // _STACK_FOR_A_CALL
    extra = max(min(limit, most) - _servers_limit(), 0)
    count = _calls_left()
    if count.value + extra <= _thread_has.extra_calls:
        raise RecursionError(f"cannot set the recursion limit to {limit} at this depth: the limit is too low")
    count.value += extra - _thread_has.extra_calls
    _thread_has.extra_calls = extra


def _set_limit(process: ProcessView, _original: object, limit: int, /) -> None:
    limit = operator.index(limit)
    if limit < 1:
        raise ValueError("recursion limit must be greater or equal than 1")
    _apply(limit)
    process.attributes[_LIMIT] = limit


def _stack_size(process: ProcessView, _original: object, size: int = 0, /) -> int:
    if operator.index(size) and size < _SMALLEST_STACK:
        raise ValueError(f"size not valid: {size} bytes")
    before: int = process.attributes.get(_STACK, 0)
    process.attributes[_STACK] = size
    return before


def _start(process: ProcessView, original: Callable[[threading.Thread], None], thread: threading.Thread) -> None:
    """Start a thread with the session's stack size, by raising the interpreter's setting while it starts."""
    size = min(process.attributes.get(_STACK, 0), _LARGEST_STACK)
    if size <= _USUAL_STACK:
        return original(thread)
    with _starting:
        before = _thread.stack_size(size)
        try:
            vars(thread)["_stack_size"] = size
            original(thread)
        finally:
            _thread.stack_size(before)


def _begin(process: ProcessView, original: Callable[[threading.Thread], None], thread: threading.Thread) -> None:
    if size := vars(thread).pop("_stack_size", None):
        _thread_has.stack = size
    if limit := process.attributes.get(_LIMIT):
        _apply(limit)
    original(thread)


def install(patches: Patches) -> None:
    """These patches go in after those of `threads`, whose `Thread.start` leaves the session."""
    _calls_left()
    patches.function(sys, "setrecursionlimit", _set_limit)
    patches.function(sys, "getrecursionlimit", lambda process, original: process.attributes.get(_LIMIT) or original())
    patches.function(threading, "stack_size", _stack_size)
    patches.function(threading.Thread, "start", _start)
    patches.function(threading.Thread, "_bootstrap_inner", _begin)
