"""Which process has which session.

Only lingering sessions are copied to every process, since each login must know of those without waiting for anybody.
For the rest, which only `attach`, `watch` and `sessions` need, the processes are asked.
"""

from __future__ import annotations

import asyncio
import time
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

from .._cluster.node import Node
from .._cluster.roster import Rosters
from .._cluster.shapes import MALFORMED, as_object, checked
from .registry import Registry
from .running_app import RunningApp
from .session_info import SessionInfo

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
    fingerprint: str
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

    def lingering(self, fingerprint: str | None, app: str | None = None) -> list[tuple[str, str]]:
        """The process and the id of each session (of one app) that lingers for a key, the one typed in last first."""
        entries = self._lingering.get(fingerprint or "", {})
        ordered = sorted((entry for entry in entries if app in (None, entry.app)), key=lambda entry: -entry.typed_at)
        return [(entries[entry], entry.id) for entry in ordered]

    async def find(self, *, fingerprint: str | None = None, session_id: str | None = None) -> list[Located]:
        """The running sessions, the oldest first: all of them, those of one key, or the one with an id."""
        of_peers, asked_at = [], time.monotonic()
        answers = await self._node.ask_peers("sessions", [fingerprint, session_id])
        waited, now = time.monotonic() - asked_at, time.time()
        for peer, answer in answers.items():
            try:
                answered_at, sessions = checked(tuple[float, list[SessionInfo]], answer)
                # The sessions have aged since then, but by no more than the wait, whatever the peer's clock says.
                lag = min(max(now - answered_at, 0), waited)
                for session in sessions:
                    of_peers.append(Located(peer, replace(session, age=session.age + lag, idle=session.idle + lag)))
            except MALFORMED:
                self._node.report_dropped("a list of sessions was malformed")
        return self._with_own(of_peers, fingerprint, session_id)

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

    def _with_own(self, of_peers: list[Located], fingerprint: str | None, session_id: str | None) -> list[Located]:
        own = [Located(self._node.id, session) for session in self._own(fingerprint, session_id)]
        return sorted(own + of_peers, key=lambda each: -each.session.age)

    def _own(self, fingerprint: str | None, session_id: str | None) -> list[SessionInfo]:
        sessions = self._registry.sessions
        if session_id is not None:
            chosen = [sessions[session_id]] if session_id in sessions else []
        else:
            chosen = list(sessions.values()) if fingerprint is None else self._registry.of_key(fingerprint)
        now = time.monotonic()
        return [_describe(session, now) for session in chosen if session.running]

    def _answer(self, question: Any) -> object:
        wanted = checked(tuple[str | None, str | None], question)
        return [time.time(), [as_object(session) for session in self._own(*wanted)]]

    def _announce(self, session: RunningApp, lingers: bool) -> None:
        if lingers:
            typed_at = time.time() - (time.monotonic() - session.last_input)
            self._roster.add(_Lingering(session.id, session.request.fingerprint or "", session.app, typed_at))
        else:
            self._roster.remove(session.id)

    def _lingering_changed(self, process: str, added: list[_Lingering], removed: list[_Lingering]) -> None:
        for entry in removed:
            entries = self._lingering.get(entry.fingerprint, {})
            entries.pop(entry, None)
            if not entries:
                self._lingering.pop(entry.fingerprint, None)
        for entry in added:
            self._lingering.setdefault(entry.fingerprint, {})[entry] = process


def _describe(session: RunningApp, now: float) -> SessionInfo:
    rows, cols = session.session_io.size
    return SessionInfo(
        id=session.id,
        user=session.request.user,
        fingerprint=session.request.fingerprint,
        app=session.app,
        rows=rows,
        cols=cols,
        age=now - session.started,
        idle=now - session.last_input,
        state="attached" if session.owner else "lingering",
        watchers=len(session.watchers),
    )
