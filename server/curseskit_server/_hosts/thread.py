"""The host of unmodified scripts and blocking functions: a thread for each session."""

from __future__ import annotations

import asyncio
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from curseskit._live.visit import Visit

from .._process import Process, Program, installed
from .._settings import App
from .base import Host
from .thread_tty import ThreadTty

_COLLECT_AFTER: Final = 0.5


class ThreadHost(Host):
    def __init__(self, app: App) -> None:
        self._program = Program(app)
        self._homes = None
        if app.home:
            from .exec.homes import Homes

            self._homes = Homes(app.home)
        self._running = self._ended = 0
        self._collection: asyncio.TimerHandle | None = None

    @contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with installed(self._program.namespace):
                yield
        finally:
            if self._collection:
                self._collection.cancel()
                self._collection = None

    async def run(self, visit: Visit) -> int:
        variables = {"TERM": visit.terminfo.name, **visit.environ}
        self._running += 1
        try:
            if self._homes is None:
                return await Process(self._program, visit, variables | dict(self._program.env), ThreadTty).run()
            async with self._homes.of(visit.fingerprint) as home:
                variables |= {"HOME": str(home), **self._program.env}
                return await Process(self._program, visit, variables, ThreadTty).run()
        finally:
            self._session_ended()

    def _session_ended(self) -> None:
        """Modules are full of cycles, and a quiet server would never collect them.

        A collection pauses everybody for a time that grows with their number, so the more there are, the rarer it is.
        """
        self._running -= 1
        self._ended += 1
        if self._collection is None and self._ended * 4 >= self._running:
            self._collection = asyncio.get_running_loop().call_later(_COLLECT_AFTER, self._collect)

    def _collect(self) -> None:
        self._collection, self._ended = None, 0
        gc.collect()
