"""Topics and presence. A message crosses the bus once, and each process hands it to its own members."""

from __future__ import annotations

import asyncio
import json
from itertools import chain
from typing import Any, Final

from msgspec import convert, to_builtins

from curseskit import Member
from curseskit._internal import TopicQueue, as_json, check_name

from .node import MAX_PEERS, Node
from .roster import Rosters

#: Seconds from a loss to its `Gap`. After an outage each process reports one, and this joins them into few.
GAP_DELAY: Final = 0.25

_PREFIX: Final = "topic:"


class _LocalTopic:
    """A topic that has members in this process."""

    def __init__(self, name: str, rosters: Rosters) -> None:
        #: The queues of the local members, and of those that are still joining.
        self.holders: set[TopicQueue] = set()
        self.queues: dict[TopicQueue, None] = {}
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
        text = payload.decode()
        for queue in self.queues:
            queue.put_message(text, sender, lost)

    def _changed(self, _process: str, joined: list[Member], left: list[Member]) -> None:
        self._members = None
        for queue in self.queues:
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

    async def join(self, name: str, member: Member | None, queue: TopicQueue) -> None:
        topic = self._topics.get(name)
        if topic is None:
            topic = self._topics[name] = _LocalTopic(name, self._rosters)
        topic.holders.add(queue)
        if not topic.complete:
            # Once the peers have answered, they have sent their members, and whatever they publish comes here too.
            for peer, sent in (await self._node.ask_peers("topic", name)).items():
                if isinstance(sent, int):
                    topic.last_heard.setdefault(peer, sent)
            topic.complete = True
        if queue in topic.holders:
            topic.queues[queue] = None
            if member:
                topic.roster.add(member)

    def leave(self, name: str, member: Member | None, queue: TopicQueue) -> None:
        if topic := self._topics.get(name):
            topic.holders.discard(queue)
            topic.queues.pop(queue, None)
            if member:
                topic.roster.remove(member.id)
            if not topic.holders:
                self._rosters.close(self._topics.pop(name).roster)

    def members(self, name: str) -> tuple[Member, ...]:
        return self._topics[name].members

    async def publish(self, name: str, data: object, sender: Member | None = None) -> None:
        check_name(name)
        payload = as_json(data)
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
            for queue in topic.queues:
                queue.put_gap()

    def _arrived(self, peer: str, data: Any, payload: bytes) -> None:
        name, sender, number = convert(data, tuple[str, Member | None, int])
        if topic := self._topics.get(name):
            payload = as_json(json.loads(payload))
            lost = 0
            if number:
                lost = max(0, number - topic.last_heard.pop(peer, number) - 1)
                topic.last_heard[peer] = number
                if len(topic.last_heard) > MAX_PEERS:
                    del topic.last_heard[next(iter(topic.last_heard))]
            topic.deliver(payload, sender, lost)
