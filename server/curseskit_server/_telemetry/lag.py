"""Measures how late the event loop runs its timers."""

import asyncio

from .metrics import Metrics

_INTERVAL = 0.25


async def measure_lag(metrics: Metrics) -> None:
    """Record how late the event loop runs a timer, until cancelled."""
    loop = asyncio.get_running_loop()
    while True:
        due = loop.time() + _INTERVAL
        await asyncio.sleep(_INTERVAL)
        metrics.lag.add(max(0.0, loop.time() - due))
