"""`curseskit serve --workers N`, in a worker: what it does while it serves, and once it has been replaced."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import TYPE_CHECKING, Final

from .stopping import StopSignals

if TYPE_CHECKING:
    from .. import Server
    from .._workers.worker import Worker

_UPDATED: Final = "This server has been updated. You can finish here; quit and connect again for the new version."
_CHECK_INTERVAL: Final = 0.1


async def work(worker: Worker, server: Server, signals: StopSignals, drain_timeout: float) -> None:
    """Take the supervisor's connections, and return when the server should stop."""
    worker.ready()
    retiring = asyncio.create_task(_retire(worker, server, signals, drain_timeout))
    try:
        await signals.stop.wait()
    finally:
        retiring.cancel()


async def _retire(worker: Worker, server: Server, signals: StopSignals, drain_timeout: float) -> None:
    """Once this worker is replaced, let its users finish, with those who linger or are still logging in."""
    await worker.replaced.wait()
    server._parts.node.is_replaced = True
    limit = f" This one closes {drain_timeout:g} s after the update." if drain_timeout else ""
    server._parts.operators.tell_everyone_who_comes(_UPDATED + limit)
    with suppress(TimeoutError):
        async with asyncio.timeout(drain_timeout or None):
            while worker.metrics.total().sessions or not all(listener.idle for listener in server._listeners):
                await asyncio.sleep(_CHECK_INTERVAL)
    signals.stop_now()
