"""Topics as an app sees them: the events, the handle that `join` gives, and each member's queue."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Final, NamedTuple, Protocol

from .values import check_name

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
    #: Who published it, or None if the server did.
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

    def take(self, decode: Callable[[str], Any] = json.loads) -> Message | Presence | None:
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
        return Message(self._name, decode(item.payload), item.sender, missed)

    def next_event(self) -> Message | Presence | None:
        while self.items:
            if event := self.take():
                return event
        return None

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


class Membership(Protocol):
    """What a `Topic` works through: the server itself, or a script's connection to it."""

    @property
    def members(self) -> tuple[Member, ...]: ...

    async def publish(self, data: object) -> None: ...

    async def read(self, timeout: float | None) -> Message | Presence | None:
        """The next event, or None once the time is up or the topic has been left."""


class Topic:
    """A membership of a topic, for as long as the block of `join` lasts.

    `async for event in topic` gives each `Message` and `Presence`. Once a session has read from its topic in this way,
    that topic's events no longer come among the session's own.
    """

    __slots__ = ("_membership", "_name")

    def __init__(self, name: str, membership: Membership) -> None:
        self._name = name
        self._membership: Membership | None = membership

    @property
    def name(self) -> str:
        """The name that was given to `join`."""
        return self._name

    @property
    def members(self) -> tuple[Member, ...]:
        """Who is a member now, in every process, this session included. It is empty once the topic has been left."""
        return self._membership.members if self._membership else ()

    async def publish(self, data: object) -> None:
        """Send a value to every member, this one included, as a `Message`. No member is waited for.

        Raises TypeError if the value is not JSON, ValueError if it is larger than 64 KiB as JSON, and RuntimeError if
        the topic has been left.
        """
        await self._joined().publish(data)

    async def read(self, timeout: float | None = None) -> Message | Presence | None:
        """Wait for the topic's next event. Returns None once `timeout` seconds have passed."""
        return await self._joined().read(timeout)

    def __aiter__(self) -> Topic:
        return self

    async def __anext__(self) -> Message | Presence:
        if self._membership and (event := await self.read()):
            return event
        raise StopAsyncIteration

    def _joined(self) -> Membership:
        if not self._membership:
            raise has_left(self._name)
        return self._membership


def has_left(name: str) -> RuntimeError:
    return RuntimeError(f"this session has left the topic {name!r}: use it inside the block that joined it")


def check_room_for(name: str, joined: Collection[str]) -> None:
    """Raise if a member that is in the topics `joined` may not join one more."""
    check_name(name)
    if name in joined:
        raise RuntimeError(f"this session has joined the topic {name!r} already: use the Topic that it was given")
    if len(joined) >= MAX_TOPICS:
        raise RuntimeError(f"a session may be a member of {MAX_TOPICS} topics at most: leave one first")
