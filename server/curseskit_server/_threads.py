"""Threads for blocking work, shared out so that an app cannot hold up the server or another session."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Final, ParamSpec, TypeVar
from weakref import WeakSet, WeakValueDictionary

from ._telemetry.log import current_session

_P = ParamSpec("_P")
_T = TypeVar("_T")

_separated: Final[WeakSet[asyncio.AbstractEventLoop]] = WeakSet()


async def in_own_thread(function: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
    """`asyncio.to_thread` for the server's own work. The call gets a new thread, and so waits behind nothing."""
    pool = ThreadPoolExecutor(1, "curseskit")
    future = pool.submit(copy_context().run, partial(function, *args, **kwargs))
    pool.shutdown(wait=False)
    return await asyncio.wrap_future(future)


def separate_thread_pools() -> None:
    """Give the running loop a default executor with a pool for each session, and for each library outside sessions.

    asyncio's own has one small pool for everybody. asyncssh needs it for each login and asyncio to look up a name, so
    a few users waiting in `asyncio.to_thread` would keep all others out.
    """
    loop = asyncio.get_running_loop()
    if loop not in _separated:
        _separated.add(loop)
        loop.set_default_executor(_SeparatePools())


class _SeparatePools(ThreadPoolExecutor):
    """An executor that hands each job to the pool of its owner. asyncio takes only subclasses of this base."""

    def __init__(self) -> None:
        super().__init__()
        self._pools: WeakValueDictionary[str, ThreadPoolExecutor] = WeakValueDictionary()

    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        owner = current_session.get() or _package_of(fn)
        pool = self._pools.get(owner)
        if pool is None:
            pool = self._pools[owner] = ThreadPoolExecutor(thread_name_prefix="asyncio")
        future = pool.submit(fn, *args, **kwargs)
        # Only its jobs refer to a pool, so it is freed after the last of them, and its threads then end.
        future.add_done_callback(lambda _: pool)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in list(self._pools.values()):
            pool.shutdown(wait, cancel_futures=cancel_futures)


def _package_of(function: object) -> str:
    """The top package that defines a function. It is "" for all that come through `asyncio.to_thread`."""
    defined = function.func if isinstance(function, partial) else function
    return (getattr(defined, "__module__", None) or "").partition(".")[0]
