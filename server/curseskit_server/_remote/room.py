"""Whether there is room for one more terminal. A person's own lingering sessions give way to them, in any worker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Final

import msgspec

from .._cluster.node import Node
from .._config.settings import Settings
from .._errors import Refused
from .._sessions.attachment import Attachment
from .._sessions.quota import ADDRESS_FULL, Limit, OtherWorkers, limits_on
from .._sessions.registry import Registry
from .._sessions.running_app import RunningApp
from .directory import Directory

#: Apps that are slow to stop may exceed each limit on sessions by this many, so that a low limit shuts nobody out.
SPARE_ENDING: Final = 8


class Room:
    """Applies the limits on sessions. Each method counts the terminal, and raises Refused if it does not fit."""

    def __init__(
        self, settings: Settings, registry: Registry, directory: Directory, node: Node, others: OtherWorkers | None
    ) -> None:
        self._settings = settings
        self._registry = registry
        self._quota = registry.quota
        self._directory = directory
        self._node = node
        self._others = others
        node.answer("give_way", self._give_way)

    async def beside_lingering(self, attachment: Attachment) -> None:
        """For a menu or a transfer. The user's lingering sessions are neither counted nor ended."""
        limits, leaving = limits_on(attachment.request, self._settings), len(self._lingering_elsewhere(attachment))
        elsewhere = {group: count - leaving for group, count in (await self._count(attachment, limits)).items()}
        own = self._registry.lingering(attachment.request.visitor.identity)
        if full := self._first_full(limits, elsewhere, [attachment, *own]):
            raise Refused(full.refusal)

    async def to_start(self, attachment: Attachment) -> None:
        limits = limits_on(attachment.request, self._settings)
        for limit in limits:
            if self._registry.ending.count(limit.group) >= limit.most + SPARE_ENDING:
                raise Refused(limit.refusal)
        await self._make(attachment, limits)

    async def to_watch(self, attachment: Attachment, session: RunningApp) -> None:
        await self._make(attachment, limits_on(attachment.request, self._settings), keeping=session)

    async def to_resume(self, attachment: Attachment, session: RunningApp) -> None:
        """The session is counted already, so only the limit of a new address can be in the way."""
        limits = [
            limit
            for limit in limits_on(attachment.request, self._settings)
            if limit.refusal is ADDRESS_FULL and not self._quota.is_in(session.owner or session, limit.group)
        ]
        await self._make(attachment, limits, keeping=session)

    async def _make(self, attachment: Attachment, limits: Sequence[Limit], keeping: RunningApp | None = None) -> None:
        """End as few of the user's lingering sessions as lets the terminal stay, those idle longest first."""
        in_other_workers = self._lingering_elsewhere(attachment)
        while True:
            elsewhere = await self._count(attachment, limits)
            own = [each for each in self._registry.lingering(attachment.request.visitor.identity) if each != keeping]
            if not (full := self._first_full(limits, elsewhere, [attachment, *own])):
                break
            if not self._others or not in_other_workers:
                raise Refused(full.refusal)
            await self._node.ask_peers("give_way", [self._others.site, in_other_workers.pop(), full.group])
        for limit in limits:
            for session in reversed(own):
                if self._quota.is_in(session, limit.group) and self._first_full([limit], elsewhere, [attachment]):
                    self._registry.stop(session, "replaced")

    async def _count(self, attachment: Attachment, limits: Sequence[Limit]) -> Mapping[str, int]:
        """Count a terminal, and return what the other workers hold in the groups of these limits."""
        self._registry.count_here(attachment)
        if not self._others or not limits:
            return {}
        before = {limit.group: self._quota.count(limit.group) for limit in limits}
        elsewhere = await self._others.holders(list(before))
        # Those who have come here meanwhile are behind this terminal in the queue, and must not keep it out.
        return {
            group: elsewhere.get(group, 0) - max(0, self._quota.count(group) - own) for group, own in before.items()
        }

    def _first_full(
        self, limits: Sequence[Limit], elsewhere: Mapping[str, int], without: Sequence[object]
    ) -> Limit | None:
        for limit in limits:
            if elsewhere.get(limit.group, 0) + self._quota.count(limit.group, without) >= limit.most:
                return limit
        return None

    def _lingering_elsewhere(self, attachment: Attachment) -> list[str]:
        """The ids of the user's sessions that linger in other processes, the one idle longest last."""
        lingering = self._directory.lingering(attachment.request.visitor.identity)
        return [session_id for process, session_id in lingering if process != self._node.id]

    def _give_way(self, question: Any) -> None:
        site, session_id, group = msgspec.convert(question, tuple[str, str, str])
        session = self._registry.sessions.get(session_id)
        if session and self._others and self._others.site == site and self._quota.is_in(session, group):
            self._registry.stop(session, "replaced")
