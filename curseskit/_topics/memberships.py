"""The topics that one session, or the server itself, has joined inside the server's process."""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, Protocol

from .events import Member, Message, Presence, Topic, TopicQueue, check_room_for


class TopicBroker(Protocol):
    """The server's side of topics. A `member` of None is the server, which listens without being listed."""

    async def join(self, name: str, member: Member | None, queue: TopicQueue) -> None: ...

    def leave(self, name: str, member: Member | None, queue: TopicQueue) -> None:
        """End a membership, if there is one. This is also called after a `join` that raised or was cancelled."""

    def members(self, name: str) -> tuple[Member, ...]: ...

    async def publish(self, name: str, data: object, sender: Member | None) -> None: ...


class _DirectMembership:
    """The Membership of somebody who can call the broker."""

    __slots__ = ("_broker", "_member", "_name", "_wake_session", "arrived", "queue", "topic")

    def __init__(self, name: str, member: Member | None, broker: TopicBroker, wake: Callable[[], None]) -> None:
        self.queue = TopicQueue(name, self._wake)
        self.topic = Topic(name, self)
        #: None until the topic is first read by itself.
        self.arrived: asyncio.Event | None = None
        self._name = name
        self._member = member
        self._broker = broker
        self._wake_session = wake

    @property
    def members(self) -> tuple[Member, ...]:
        return self._broker.members(self._name)

    async def publish(self, data: object) -> None:
        await self._broker.publish(self._name, data, self._member)

    async def read(self, timeout: float | None) -> Message | Presence | None:
        self.arrived = self.arrived or asyncio.Event()
        await asyncio.sleep(0)  # A loop that only reads must let the others run.
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self.topic._membership:
                    if event := self.queue.next_event():
                        return event
                    self.arrived.clear()
                    await self.arrived.wait()
        return None

    def leave(self) -> None:
        if self.topic._membership:
            self.topic._membership = None
            self._broker.leave(self._name, self._member, self.queue)
            self.queue = TopicQueue(self._name, lambda: None)  # The old one refers to this, which makes a cycle.
            if self.arrived:
                self.arrived.set()

    def _wake(self) -> None:
        if self.arrived:
            self.arrived.set()
        else:
            self._wake_session()


class Memberships:
    """The topics of one member. `wake` is called when `next_event` may have something new."""

    __slots__ = ("_broker", "_joined", "_member", "_wake")

    def __init__(self, broker: TopicBroker, member: Member | None, wake: Callable[[], None] = lambda: None) -> None:
        self._broker = broker
        self._member = member
        self._wake = wake
        self._joined: dict[str, _DirectMembership] = {}

    @asynccontextmanager
    async def join(self, name: str) -> AsyncIterator[Topic]:
        check_room_for(name, self._joined)
        membership = self._joined[name] = _DirectMembership(name, self._member, self._broker, self._wake)
        try:
            await self._broker.join(name, self._member, membership.queue)
            yield membership.topic
        finally:
            del self._joined[name]
            membership.leave()

    def next_event(self, decode: Callable[[str], Any] = json.loads) -> Message | Presence | None:
        """The oldest event of the topics that are not read by themselves."""
        while queues := [each.queue for each in self._joined.values() if each.queue.items and not each.arrived]:
            if event := min(queues, key=lambda queue: queue.items[0].stamp).take(decode):
                return event
        return None

    def close(self) -> None:
        """Leave every topic, even one that a task which outlives the session still holds."""
        for membership in self._joined.values():
            membership.leave()
