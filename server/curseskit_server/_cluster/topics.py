"""Topics and presence. A message crosses the bus once, and each process hands it to its own members."""

from __future__ import annotations

import asyncio
import json
import math
from itertools import chain
from typing import Any, Final

from msgspec import convert, to_builtins

from curseskit import Member
from curseskit._internal import TopicQueue

from .node import MAX_PEERS, Node
from .roster import Rosters

#: The most bytes of a message, as JSON.
MAX_MESSAGE: Final = 64 * 1024
#: How deeply lists and dicts may be nested, so that no member fails to decode what a sender could encode.
MAX_DEPTH: Final = 64
MAX_NAME: Final = 200
#: Seconds from a loss to its `Gap`. After an outage each process reports one, and this joins them into few.
GAP_DELAY: Final = 0.25

_PREFIX: Final = "topic:"
_encode: Final = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class _LocalTopic:
    """A topic that has members in this process."""

    def __init__(self, name: str, rosters: Rosters) -> None:
        #: The ids of the local members, and of the sessions that are still joining.
        self.holders: set[str] = set()
        self.queues: dict[str, TopicQueue] = {}
        self.roster = rosters.open(_PREFIX + name, Member, self._changed)
        #: Whether the peers' members have arrived.
        self.complete = False
        #: How many messages this process has published here, and the number of the last one from each peer.
        self.sent = 0
        self.last_heard: dict[str, int] = {}
        self._members: tuple[Member, ...] | None = ()

    @property
    def members(self) -> tuple[Member, ...]:
        if self._members is None:
            parts = self.roster.parts
            self._members = tuple(chain.from_iterable(parts[process].values() for process in sorted(parts)))
        return self._members

    def deliver(self, payload: bytes, sender: Member | None, lost: int = 0) -> None:
        text = payload.decode(errors="surrogatepass")
        for queue in self.queues.values():
            queue.put_message(text, sender, lost)

    def _changed(self, _process: str, joined: list[Member], left: list[Member]) -> None:
        self._members = None
        for queue in self.queues.values():
            queue.put_presence(joined, left)


class Topics:
    """Every topic of a server. It is the `TopicBroker` of each session."""

    def __init__(self, node: Node, rosters: Rosters) -> None:
        self._node = node
        self._rosters = rosters
        self._topics: dict[str, _LocalTopic] = {}
        self._gap_is_due = False
        node.on_loss.append(self._lost)
        node.handle("message", self._arrived)
        node.answer("topic", lambda name: self._topics[name].sent if name in self._topics else 0)

    async def join(self, name: str, member: Member, queue: TopicQueue) -> None:
        _check_name(name)
        topic = self._topics.get(name)
        if topic is None:
            topic = self._topics[name] = _LocalTopic(name, self._rosters)
        topic.holders.add(member.id)
        if not topic.complete:
            # Once the peers have answered, they have sent their members, and whatever they publish comes here too.
            for peer, sent in (await self._node.ask_peers("topic", name)).items():
                if isinstance(sent, int):
                    topic.last_heard.setdefault(peer, sent)
            topic.complete = True
        if member.id in topic.holders:
            topic.queues[member.id] = queue
            topic.roster.add(member)

    def leave(self, name: str, member: Member) -> None:
        if topic := self._topics.get(name):
            topic.holders.discard(member.id)
            topic.queues.pop(member.id, None)
            topic.roster.remove(member.id)
            if not topic.holders:
                self._rosters.close(self._topics.pop(name).roster)

    def members(self, name: str) -> tuple[Member, ...]:
        return self._topics[name].members

    async def publish(self, name: str, data: object, sender: Member | None = None) -> None:
        _check_name(name)
        payload = _as_json(data)
        number = 0
        if topic := self._topics.get(name):
            number = topic.sent = topic.sent + 1
            topic.deliver(payload, sender)
        self._node.send(_PREFIX + name, "message", [name, sender and to_builtins(sender), number], payload)
        await self._node.bus.drain()
        await asyncio.sleep(0)  # A loop that only publishes must let the members read.

    def _lost(self) -> None:
        if self._topics and not self._gap_is_due:
            self._gap_is_due = True
            asyncio.get_running_loop().call_later(GAP_DELAY, self._report_gap)

    def _report_gap(self) -> None:
        self._gap_is_due = False
        for topic in self._topics.values():
            for queue in topic.queues.values():
                queue.put_gap()

    def _arrived(self, peer: str, data: Any, payload: bytes) -> None:
        name, sender, number = convert(data, tuple[str, Member | None, int])
        if topic := self._topics.get(name):
            if len(payload) > MAX_MESSAGE:
                raise ValueError
            _check_value(json.loads(payload.decode(errors="surrogatepass")), MAX_DEPTH, [MAX_MESSAGE])
            lost = 0
            if number:
                lost = max(0, number - topic.last_heard.pop(peer, number) - 1)
                topic.last_heard[peer] = number
                if len(topic.last_heard) > MAX_PEERS:
                    del topic.last_heard[next(iter(topic.last_heard))]
            topic.deliver(payload, sender, lost)


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a topic's name must be a str, not {type(name).__name__}")
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise ValueError(f"a topic's name must be 1 to {MAX_NAME} printable characters, not {name[:40]!r}")


def _as_json(data: object) -> bytes:
    _check_value(data, MAX_DEPTH, [MAX_MESSAGE])
    payload = _encode(data).encode(errors="surrogatepass")
    if len(payload) > MAX_MESSAGE:
        raise _too_large()
    return payload


def _check_value(value: object, depth: int, room: list[int]) -> None:
    """Refuse what would not arrive as it was sent. `room` counts down, so that a huge value is not walked in full."""
    room[0] -= len(value) if isinstance(value, str) else 1
    if room[0] < 0:
        raise _too_large()
    if isinstance(value, dict | list | tuple):
        if not depth:
            raise ValueError(f"a message may be nested {MAX_DEPTH} deep at most; does this one contain itself?")
        for key in value if isinstance(value, dict) else ():
            if not isinstance(key, str):
                raise TypeError(f"a message must be JSON, whose keys are str, but it has the key {key!r}")
        for item in value.values() if isinstance(value, dict) else value:
            _check_value(item, depth - 1, room)
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"a message must be JSON, which has no {value}")
    elif value is not None and not isinstance(value, str | int | float):
        kind = type(value).__name__
        raise TypeError(f"a message must be JSON (dict, list, str, int, float, bool or None), but it has a {kind}")


def _too_large() -> ValueError:
    return ValueError(f"a message may be {MAX_MESSAGE} bytes of JSON at most; store the data, and publish where it is")
