"""Who is using the machine: the address, processor time and memory of every session, in every process."""

from __future__ import annotations

import asyncio
import time
from typing import Final, NamedTuple

import msgspec

from .._cluster.node import Node
from .._sessions.registry import Registry
from .._sessions.running_app import RunningApp
from .._sessions.session_info import SessionInfo

#: Seconds that a session's process has to report. It is less than the time that a question waits for its answers.
_MEASURING_TIME: Final = 1.0


class Usage(NamedTuple):
    """One session's share of the machine. A figure is None if it cannot be told apart from the server's own."""

    session: SessionInfo
    address: str
    cpu_seconds: float | None
    #: In bytes.
    memory: int | None


class Survey:
    """Measures this process's sessions, and asks the other processes to measure theirs."""

    def __init__(self, registry: Registry, node: Node) -> None:
        self._registry = registry
        self._node = node
        node.answer("usage", self._measure_here)

    async def take(self) -> list[Usage]:
        """The running sessions, the oldest first."""
        found = [usage for answer in await self._node.ask("usage") for usage in msgspec.convert(answer, list[Usage])]
        return sorted(found, key=lambda usage: -usage.session.age)

    async def _measure_here(self, _question: object) -> object:
        sessions = [session for session in self._registry.sessions.values() if session.running]
        figures: dict[RunningApp, tuple[float, int | None] | None] = {}

        async def measure(session: RunningApp) -> None:
            if usage := session.session_io.usage:
                figures[session] = await usage()

        try:
            async with asyncio.timeout(_MEASURING_TIME):
                await asyncio.gather(*(measure(session) for session in sessions if session.session_io.usage))
        except TimeoutError:
            pass  # Those that are late count as unknown.
        now = time.monotonic()
        return msgspec.to_builtins(
            [Usage(each.info(now), each.request.address, *figures.get(each) or (None, None)) for each in sessions]
        )
