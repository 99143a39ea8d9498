"""Which process has which session.

Only lingering sessions are copied to every process, since each login must know of those without waiting for anybody.
For the rest, which only `attach`, `watch` and `sessions` need, the processes are asked.
"""

from __future__ import annotations

import asyncio
import time
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

import msgspec

from .._cluster.node import Node
from .._cluster.roster import Rosters
from .._sessions.registry import Registry
from .._sessions.running_app import RunningApp
from .._sessions.session_info import SessionInfo

# Seconds for which the peers' sessions are shown in a menu before the peers are asked again.
_FRESH_FOR: Final = 0.5


class Located(NamedTuple):
    """A session, and the id of the process that has it."""

    process: str
    session: SessionInfo


@dataclass(frozen=True, slots=True)
class _Lingering:
    """A lingering session, as every process knows it."""

    id: str
    identity: str
    app: str
    #: When its user last typed, in seconds since 1970, since machines share no other clock.
    typed_at: float


class Directory:
    """Finds the sessions of this process and of its peers. A peer's are gone from it when the peer's lease ends."""

    def __init__(self, node: Node, rosters: Rosters, registry: Registry) -> None:
        self._node = node
        self._registry = registry
        self._lingering: dict[str, dict[_Lingering, str]] = {}
        self._roster = rosters.open("lingering", _Lingering, self._lingering_changed)
        self._seen_of_peers: list[Located] = []
        self._seen_at = 0.0
        self._refreshing: asyncio.Task[object] | None = None
        registry.on_lingering = self._announce
        node.answer("sessions", self._answer)

    def close(self) -> None:
        if self._refreshing:
            self._refreshing.cancel()

    def lingering(self, identity: str | None, app: str | None = None) -> list[tuple[str, str]]:
        """The process and id of each session (of one app) that lingers for a person, the one typed in last first."""
        entries = self._lingering.get(identity or "", {})
        ordered = sorted((entry for entry in entries if app in (None, entry.app)), key=lambda entry: -entry.typed_at)
        return [(entries[entry], entry.id) for entry in ordered]

    async def find(self, *, identity: str | None = None, session_id: str | None = None) -> list[Located]:
        """The running sessions, the oldest first: all of them, those of one person, or the one with an id."""
        of_peers, asked_at = [], time.monotonic()
        answers = await self._node.ask_peers("sessions", [identity, session_id])
        waited, now = time.monotonic() - asked_at, time.time()
        for peer, answer in answers.items():
            try:
                answered_at, sessions = msgspec.convert(answer, tuple[float, list[SessionInfo]])
                # The sessions have aged since then, but by no more than the wait, whatever the peer's clock says.
                lag = min(max(now - answered_at, 0), waited)
                for session in sessions:
                    of_peers.append(Located(peer, replace(session, age=session.age + lag, idle=session.idle + lag)))
            except msgspec.ValidationError:
                self._node.report_dropped("a list of sessions was malformed")
        return self._with_own(of_peers, identity, session_id)

    def remember(self, found: list[Located]) -> None:
        """Have `recent` start from the result of `find`."""
        self._seen_of_peers = [each for each in found if each.process != self._node.id]
        self._seen_at = time.monotonic()

    def recent(self) -> list[Located]:
        """Every session, for a menu that cannot wait. Each call has the peers asked again for the next."""
        if not self._refreshing and time.monotonic() - self._seen_at > _FRESH_FOR:
            self._refreshing = asyncio.create_task(self._refresh())
        return self._with_own(self._seen_of_peers, None, None)

    async def _refresh(self) -> None:
        try:
            self.remember(await self.find())
        finally:
            self._refreshing = None

    def _with_own(self, of_peers: list[Located], identity: str | None, session_id: str | None) -> list[Located]:
        own = [Located(self._node.id, session) for session in self._own(identity, session_id)]
        return sorted(own + of_peers, key=lambda each: -each.session.age)

    def _own(self, identity: str | None, session_id: str | None) -> list[SessionInfo]:
        sessions = self._registry.sessions
        if session_id is not None:
            chosen = [sessions[session_id]] if session_id in sessions else []
        else:
            chosen = list(sessions.values()) if identity is None else self._registry.of_person(identity)
        now = time.monotonic()
        return [session.info(now) for session in chosen if session.running]

    def _answer(self, question: Any) -> object:
        wanted = msgspec.convert(question, tuple[str | None, str | None])
        return [time.time(), msgspec.to_builtins(self._own(*wanted))]

    def _announce(self, session: RunningApp, lingers: bool) -> None:
        if lingers and session.identity:
            typed_at = time.time() - (time.monotonic() - session.last_input)
            self._roster.add(_Lingering(session.id, session.identity, session.app, typed_at))
        else:
            self._roster.remove(session.id)

    def _lingering_changed(self, process: str, added: list[_Lingering], removed: list[_Lingering]) -> None:
        for entry in removed:
            entries = self._lingering.get(entry.identity, {})
            entries.pop(entry, None)
            if not entries:
                self._lingering.pop(entry.identity, None)
        for entry in added:
            self._lingering.setdefault(entry.identity, {})[entry] = process
