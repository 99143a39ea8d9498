"""Topics as a session sees them: the events, the handle that `Session.join` gives, and each member's queue."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Final, NamedTuple, Protocol

#: The most messages, and the most characters of JSON, in a member's queue. Beyond either, the oldest are dropped.
MAX_QUEUED: Final = 1000
MAX_QUEUED_BYTES: Final = 4 << 20
#: The most topics that one session may be a member of at a time.
MAX_TOPICS: Final = 256

# Events are stamped from this, so that a session reads those of its several topics in the order of their arrival.
_stamps: Final = count()


@dataclass(frozen=True, slots=True)
class Member:
    """A session that has joined a topic, in this process or in another."""

    #: The session's id. A user with two terminals is two members.
    id: str
    #: The name given to ssh, which anybody can choose.
    user: str
    #: The fingerprint of the key that the user signed in with, or None if they used no key.
    fingerprint: str | None
    #: Who the user is, as `Session.identity` says, or None for nobody in particular.
    identity: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Message:
    """A value that was published to a topic which the session has joined. A session gets its own messages too."""

    topic: str
    #: The value, decoded from JSON for this session alone.
    data: Any
    #: Who published it, or None if `Server.publish` did.
    sender: Member | None
    #: How many messages of this topic the session has missed since the one before.
    missed: int = 0


@dataclass(frozen=True, slots=True)
class Presence:
    """Members have joined or left a topic. A session's first event from a topic has its own joining."""

    topic: str
    joined: tuple[Member, ...] = ()
    left: tuple[Member, ...] = ()


@dataclass(frozen=True, slots=True)
class Gap(Presence):
    """Messages of a topic may have been lost between processes, as in an outage, so read the truth again.

    It is a `Presence` in which nobody has joined or left, so match it before that.
    """


class _QueuedMessage(NamedTuple):
    """A message that waits to be read. Its payload is shared by all the members."""

    stamp: int
    payload: str
    sender: Member | None


@dataclass(slots=True)
class _QueuedPresence:
    """Changes of presence with no message between them, as one. Who came and went meanwhile is left out."""

    stamp: int
    joined: dict[Member, None] = field(default_factory=dict)
    left: dict[Member, None] = field(default_factory=dict)
    #: Whether a `Gap` follows.
    gap: bool = False

    def add(self, joined: Iterable[Member], left: Iterable[Member]) -> None:
        for members, these, opposite in ((left, self.left, self.joined), (joined, self.joined, self.left)):
            for member in members:
                if member in opposite:
                    del opposite[member]
                else:
                    these[member] = None


class TopicQueue:
    """What one member has yet to read from one topic. Putting never waits, and no change of presence is lost."""

    __slots__ = ("_bytes", "_count", "_missed", "_name", "_wake", "items")

    def __init__(self, name: str, wake: Callable[[], None]) -> None:
        self.items: deque[_QueuedMessage | _QueuedPresence] = deque()
        self._name = name
        self._wake = wake
        self._count = self._bytes = self._missed = 0

    def put_message(self, payload: str, sender: Member | None, lost: int) -> None:
        """Queue a message. `lost` earlier ones never reached this process."""
        self.items.append(_QueuedMessage(next(_stamps), payload, sender))
        self._count += 1
        self._bytes += len(payload)
        self._missed += lost
        while self._count > MAX_QUEUED or self._bytes > MAX_QUEUED_BYTES:
            self._drop_oldest_message()
        self._wake()

    def put_presence(self, joined: Iterable[Member], left: Iterable[Member]) -> None:
        self._last_presence().add(joined, left)
        self._wake()

    def put_gap(self) -> None:
        self._last_presence().gap = True
        self._wake()

    def take(self) -> Message | Presence | None:
        """The oldest event, or None if it was a change of presence that has since been undone."""
        item = self.items.popleft()
        if isinstance(item, _QueuedPresence):
            if item.joined or item.left:
                if item.gap:
                    self.items.appendleft(_QueuedPresence(item.stamp, gap=True))
                return Presence(self._name, tuple(item.joined), tuple(item.left))
            return Gap(self._name) if item.gap else None
        self._count -= 1
        self._bytes -= len(item.payload)
        missed, self._missed = self._missed, 0
        return Message(self._name, json.loads(item.payload), item.sender, missed)

    def _last_presence(self) -> _QueuedPresence:
        last = self.items[-1] if self.items else None
        if not isinstance(last, _QueuedPresence):
            self.items.append(last := _QueuedPresence(next(_stamps)))
        return last

    def _drop_oldest_message(self) -> None:
        items, before = self.items, None
        while isinstance(item := items.popleft(), _QueuedPresence):
            if before:
                before.add(item.joined, item.left)
                before.gap |= item.gap
            else:
                before = item
        if before:
            items.appendleft(before)
        self._count -= 1
        self._bytes -= len(item.payload)
        self._missed += 1


class TopicBroker(Protocol):
    """The server's side of topics."""

    async def join(self, name: str, member: Member, queue: TopicQueue) -> None: ...

    def leave(self, name: str, member: Member) -> None:
        """End a membership, if there is one. This is also called after a `join` that raised or was cancelled."""

    def members(self, name: str) -> tuple[Member, ...]: ...

    async def publish(self, name: str, data: object, sender: Member | None) -> None: ...


class Topic:
    """A session's membership of a topic, for as long as the block of `Session.join` lasts."""

    __slots__ = ("_broker", "_member", "_name", "_queue")

    def __init__(self, name: str, member: Member, broker: TopicBroker, queue: TopicQueue) -> None:
        self._name = name
        self._member = member
        self._broker: TopicBroker | None = broker
        self._queue = queue

    @property
    def name(self) -> str:
        """The name that was given to `Session.join`."""
        return self._name

    @property
    def members(self) -> tuple[Member, ...]:
        """Who is a member now, in every process, this session included. It is empty once the session has left."""
        return self._broker.members(self._name) if self._broker else ()

    async def publish(self, data: object) -> None:
        """Send a value to every member, this one included, as a `Message`. No member is waited for.

        Raises TypeError if the value is not JSON, ValueError if it is larger than 64 KiB as JSON, and RuntimeError if
        the session has left the topic.
        """
        if not self._broker:
            raise RuntimeError(f"this session has left the topic {self._name!r}: publish inside the `async with` block")
        await self._broker.publish(self._name, data, self._member)

    def _leave(self) -> None:
        broker, self._broker = self._broker, None
        if broker:
            broker.leave(self._name, self._member)


class Memberships:
    """The topics that one session has joined."""

    __slots__ = ("_broker", "_member", "_topics", "_wake")

    def __init__(self, broker: TopicBroker, member: Member, wake: Callable[[], None]) -> None:
        self._broker = broker
        self._member = member
        self._wake = wake
        self._topics: dict[str, Topic] = {}

    @asynccontextmanager
    async def join(self, name: str) -> AsyncIterator[Topic]:
        if not isinstance(name, str):
            raise TypeError(f"a topic's name must be a str, not {type(name).__name__}")
        if name in self._topics:
            raise RuntimeError(f"this session has joined the topic {name!r} already: use the Topic that it was given")
        if len(self._topics) >= MAX_TOPICS:
            raise RuntimeError(f"a session may be a member of {MAX_TOPICS} topics at most: leave one first")
        topic = self._topics[name] = Topic(name, self._member, self._broker, TopicQueue(name, self._wake))
        try:
            await self._broker.join(name, self._member, topic._queue)
            yield topic
        finally:
            del self._topics[name]
            topic._leave()

    def next_event(self) -> Message | Presence | None:
        while True:
            oldest = None
            for topic in self._topics.values():
                queue = topic._queue
                if queue.items and (oldest is None or queue.items[0].stamp < oldest.items[0].stamp):
                    oldest = queue
            if oldest is None:
                return None
            if event := oldest.take():
                return event

    def close(self) -> None:
        """Leave every topic, even one that a task which outlives the session still holds."""
        for topic in self._topics.values():
            topic._leave()
