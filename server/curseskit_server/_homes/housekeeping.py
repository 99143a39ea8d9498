"""`--home-keep`: removing, from time to time, the homes that nobody has come back to."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from math import inf
from pathlib import Path
from typing import Final

from .._config.settings import App
from .._telemetry.faults import internal_error
from .._threads import in_own_thread
from .visits import remove_unvisited

#: The most seconds between two looks at the homes.
LOOK_EVERY: Final = 3600.0


@asynccontextmanager
async def homes_tidied(apps: Iterable[App]) -> AsyncIterator[None]:
    """Remove old homes for as long as the block lasts. Apps that share a folder go by the one that keeps it longest."""
    kept: dict[Path, float] = {}
    for app in apps:
        if app.home:
            folder = app.home.resolve()
            kept[folder] = max(kept.get(folder, 0), app.home_keep or inf)
    tasks = [asyncio.create_task(_tidy(folder, seconds)) for folder, seconds in kept.items() if seconds != inf]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _tidy(folder: Path, seconds: float) -> None:
    while True:
        try:
            await in_own_thread(remove_unvisited, folder, seconds)
        except Exception as problem:
            internal_error(problem, folder=folder)
        await asyncio.sleep(min(LOOK_EVERY, seconds / 2))
