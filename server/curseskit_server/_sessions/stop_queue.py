"""Cancels apps a few in each turn of the event loop, so that hundreds who drop at once hold up nobody else."""

from __future__ import annotations

import asyncio
from collections import deque
from contextvars import Context
from typing import Final
from weakref import WeakValueDictionary

#: A turn cancels this many, or this share of those that wait, so that even thousands need only a few hundred turns.
FEWEST_IN_A_TURN: Final = 4
_SHARE_IN_A_TURN: Final = 1 / 50

_waiting: Final[WeakValueDictionary[asyncio.AbstractEventLoop, deque[asyncio.Task[None]]]] = WeakValueDictionary()


def cancel_in_turn(task: asyncio.Task[None]) -> None:
    """Cancel a task that has had its first step, on the next turn of its loop or a little later if many wait."""
    loop = task.get_loop()
    tasks = _waiting.setdefault(loop, deque())
    if not tasks:
        loop.call_soon(_cancel_some, loop, tasks, context=Context())
    tasks.append(task)


def _cancel_some(loop: asyncio.AbstractEventLoop, tasks: deque[asyncio.Task[None]]) -> None:
    for _ in range(min(len(tasks), max(FEWEST_IN_A_TURN, int(len(tasks) * _SHARE_IN_A_TURN)))):
        tasks.popleft().cancel()
    if tasks:
        loop.call_soon(_cancel_some, loop, tasks)
