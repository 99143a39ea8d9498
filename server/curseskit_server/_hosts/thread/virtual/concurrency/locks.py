"""Locks that a signal or a disconnect can interrupt. Events, conditions, semaphores and queues are built on them."""

from __future__ import annotations

import _thread
import queue
import sys
import threading
from collections.abc import Callable

from ....._own_code import is_ours
from ..base.current import here
from ..base.patching import Patches
from ..base.session_thread import SessionThread, wake_all


class Lock:
    """`threading.Lock` for a session. Threads outside any session may use it too."""

    __slots__ = ("__weakref__", "_real", "_waiters")

    def __init__(self) -> None:
        self._real = _thread.allocate_lock()
        self._waiters: list[SessionThread] = []

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if not blocking or (timeout <= 0 and timeout != -1):
            return self._real.acquire(blocking, timeout)
        if self._real.acquire(False):
            return True
        session_thread = here.session_thread
        if session_thread is None:
            return self._real.acquire(True, timeout)
        return session_thread.wait(lambda: self._real.acquire(False), None if timeout == -1 else timeout, self._waiters)

    def release(self) -> None:
        self._real.release()
        if self._waiters:
            wake_all(self._waiters)

    def locked(self) -> bool:
        return self._real.locked()

    __enter__ = acquire

    def __exit__(self, *_exception: object) -> None:
        self.release()

    def _at_fork_reinit(self) -> None:
        self._real = _thread.allocate_lock()


def _reentrant_lock(_process: object, original: Callable[[], object]) -> object:
    if is_ours(sys._getframe(2).f_code.co_filename):
        return original()  # curseskit's own locks must be fast, and are never held for long.
    return vars(threading)["_PyRLock"]()


def install(patches: Patches) -> None:
    patches.function(threading, "_allocate_lock", lambda *_: Lock())
    patches.function(threading, "RLock", _reentrant_lock)
    patches.attributes(threading, {"Lock": lambda _: Lock})
    patches.attributes(queue, {"SimpleQueue": lambda _: vars(queue)["_PySimpleQueue"]})
