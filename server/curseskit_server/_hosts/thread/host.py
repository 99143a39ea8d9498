"""The host of unmodified scripts and blocking functions: a thread for each session."""

from __future__ import annotations

import asyncio
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from curseskit._internal import SessionIO

from ..._config.settings import App
from ..base import Host
from .virtual.base.program import Program
from .virtual.imports import caches
from .virtual.install import installed
from .virtual.process import VirtualProcess
from .virtual.settings.environ import Inherited
from .virtual.terminal.held_descriptors import Descriptors

_SOON: Final = 0.5
_AT_THE_LATEST: Final = 300.0


class ThreadHost(Host):
    """Runs each user's copy of a blocking Python app in a VirtualProcess."""

    def __init__(self, app: App) -> None:
        self._program = Program(app)
        self._inherited = Inherited()
        self._variables = dict(app.env)
        self.terminal = app.env.get("TERM")
        self._homes = None
        if app.home:
            from ..posix.homes import Homes

            self._homes = Homes(app.home)
        self._running = self._ended = 0
        self._left_open: list[Descriptors] = []
        self._collection: asyncio.TimerHandle | None = None

    @contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with installed(self._program.namespace):
                yield
        finally:
            if self._left_open:
                self._collect()
            elif self._collection:
                self._collection.cancel()
                self._collection = None

    async def run(self, session_io: SessionIO) -> int:
        variables = {"TERM": session_io.terminfo.name, **session_io.environ}
        if self._homes is None:
            return await self._run(session_io, variables)
        async with self._homes.of(session_io.fingerprint) as home:
            return await self._run(session_io, variables | {"HOME": str(home)})

    async def _run(self, session_io: SessionIO, variables: dict[str, str]) -> int:
        process = VirtualProcess(self._program, session_io, self._inherited.with_own(variables | self._variables))
        self._running += 1
        try:
            return await process.run()
        finally:
            self._running -= 1
            self._ended += 1
            if process.descriptors and not process.threads.session_threads:
                self._left_open.append(process.descriptors)
            self._plan_collection()

    def _plan_collection(self) -> None:
        """Modules are full of cycles, and a quiet server would never collect them.

        A collection pauses everybody for a time that grows with their number, so the more there are, the rarer it is.
        """
        loop = asyncio.get_running_loop()
        delay = _SOON if self._ended * 4 >= self._running else _AT_THE_LATEST
        if self._collection is None or self._collection.when() > loop.time() + delay:
            if self._collection:
                self._collection.cancel()
            self._collection = loop.call_later(delay, self._collect)

    def _collect(self) -> None:
        if self._collection:
            self._collection.cancel()
        self._collection, self._ended = None, 0
        caches.forget_sessions()
        gc.collect()
        while self._left_open:
            self._left_open.pop().close()
