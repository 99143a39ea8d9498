"""Cleans up a session's asyncio loops, whose finalizers would otherwise run later and affect the server."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..base import force
from ..base.interface import ProcessView
from ..base.patching import Patches


class _LoopsWithHandlers:
    """The open loops that have handled signals. A loop's finalizer would reset those signals for the whole server."""

    def __init__(self, process: ProcessView) -> None:
        self._loops: set[Any] = set()
        process.cleanups.append(self._forget_handlers)

    def add(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loops = {loop, *(each for each in self._loops if not each.is_closed())}

    def _forget_handlers(self) -> None:
        while self._loops:
            self._loops.pop()._signal_handlers.clear()  # The public way would call `signal.signal`.


def _add_signal_handler(
    process: ProcessView, original: Callable[..., None], loop: asyncio.AbstractEventLoop, /, *args: Any, **kwargs: Any
) -> None:
    process.part(_LoopsWithHandlers).add(loop)
    original(loop, *args, **kwargs)


def _run_forever(process: ProcessView, original: Callable[..., None], loop: asyncio.AbstractEventLoop, /) -> None:
    try:
        original(loop)
    finally:
        if process.killed:
            _abandon(loop)


def _abandon(loop: asyncio.AbstractEventLoop) -> None:
    """Close a killed session's coroutines now, while app code is blocked. The collector would run their `finally`."""
    loop.set_exception_handler(lambda _loop, _context: None)
    for task in asyncio.all_tasks(loop):
        force.arm()
        with suppress(BaseException):
            task.get_coro().close()


def install(patches: Patches) -> None:
    patches.function(asyncio.BaseEventLoop, "run_forever", _run_forever)
    patches.function(asyncio.SelectorEventLoop, "add_signal_handler", _add_signal_handler)
