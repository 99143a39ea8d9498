"""Stops a coroutine app that keeps the event loop to itself, since nobody else is served meanwhile."""

from __future__ import annotations

import asyncio
import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

#: How long an app may run without an await, in seconds.
MAX_TURN: Final = 5.0
_LOOK_EVERY: Final = 1.0
#: How the names of debuggers' modules begin.
DEBUGGERS: Final = ("bdb", "pdb", "_pydevd")

_watchdogs: Final[dict[asyncio.AbstractEventLoop, Watchdog]] = {}


class HeldTheLoop(BaseException):
    """Raised in an app that never awaits. It is no Exception, so the app's `except Exception` lets it pass."""

    def __str__(self) -> str:
        return "the app ran for seconds without an await, which stops every session: use asyncio.to_thread for it"


class WatchedTask(asyncio.Task[Any]):
    """A task that is interrupted if it holds the event loop inside a `watching` block."""

    watched = True


@contextmanager
def watching() -> Iterator[None]:
    """Have a watchdog on the running loop inside the block. All of the loop's apps and servers share one."""
    loop = asyncio.get_running_loop()
    watchdog = _watchdogs[loop] = _watchdogs.get(loop) or Watchdog(loop)
    watchdog.users += 1
    try:
        yield
    finally:
        watchdog.users -= 1
        if not watchdog.users:
            _watchdogs.pop(loop).stop()


class Watchdog:
    """A thread that looks at which task is running. It costs the loop nothing, and never wakes an idle one."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.users = 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(
            target=self._watch, args=(loop, threading.get_ident()), name="curseskit-watchdog", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _watch(self, loop: asyncio.AbstractEventLoop, loop_thread: int) -> None:
        while not self._stopped.wait(_LOOK_EVERY):
            task = asyncio.current_task(loop)
            watched = isinstance(task, WatchedTask) and task.watched
            if watched and self._stays_stuck(loop, task) and not _being_debugged(loop_thread):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(loop_thread), ctypes.py_object(HeldTheLoop))
            del task

    def _stays_stuck(self, loop: asyncio.AbstractEventLoop, task: asyncio.Task[object] | None) -> bool:
        turned = threading.Event()
        loop.call_soon_threadsafe(turned.set)
        # The wait is made in steps, so that a process which was suspended is not taken for a stuck one.
        for _ in range(10):
            if self._stopped.wait(MAX_TURN / 10) or turned.is_set():
                return False
        return asyncio.current_task(loop) is task


def _being_debugged(thread: int) -> bool:
    frame = sys._current_frames().get(thread)
    while frame:
        if frame.f_globals.get("__name__", "").startswith(DEBUGGERS):
            return True
        frame = frame.f_back
    return False
