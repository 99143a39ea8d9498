"""Ordered, flow-controlled streams between two processes, which outlast a gap on the bus that is shorter than a lease.

Each end numbers its items and keeps them until the other acknowledges them. An end that cannot keep up withholds its
acknowledgements, so the sender is `behind`, just as it would be on a socket.
"""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable
from typing import Any, Final, Protocol

from msgspec import convert

from .bus import MAX_PACKET
from .node import MALFORMED, Node

#: A sender is behind once this many bytes are unacknowledged.
WINDOW: Final = 32 * 1024
# Acknowledging every item would double the packets for each key.
_ACKNOWLEDGE_AFTER: Final = WINDOW // 4
# What an item counts for besides its body, so that empty ones fill the window too.
_ITEM_WEIGHT: Final = 64


class StreamHandler(Protocol):
    """What a stream calls."""

    def item_arrived(self, kind: str, data: Any, body: bytes) -> None:
        """Take the next item. Raising one of MALFORMED breaks the stream."""

    def room_made(self) -> None:
        """The stream has stopped being behind."""

    def broken(self) -> None:
        """The other end has closed the stream or is gone. Nothing is called after this."""


class Stream:
    """One end of a stream. No method raises, even after it has closed."""

    handler: StreamHandler

    def __init__(self, node: Node, peer: str, stream_id: str, on_close: Callable[[Stream], None]) -> None:
        self.peer = peer
        self.id = stream_id
        self.closed = False
        self._node = node
        self._on_close = on_close
        self._sent = self._sent_weight = 0
        self._unacknowledged: deque[tuple[list[object], bytes]] = deque()
        self._received = self._acknowledged = self._received_weight = 0
        self._holding = False

    @property
    def behind(self) -> bool:
        return self._sent_weight > WINDOW

    def send(self, kind: str, data: object = None, body: bytes = b"") -> None:
        """Send an item. The caller keeps the bound, by sending no more than it must while `behind`."""
        if not self.closed:
            header: list[object] = [self.id, self._sent, kind, data]
            self._sent += 1
            self._sent_weight += len(body) + _ITEM_WEIGHT
            self._unacknowledged.append((header, body))
            self._node.tell(self.peer, "stream_item", header, body)

    def hold(self, holding: bool) -> None:
        """Stop acknowledging items, or go on. Those that are on their way still arrive."""
        self._holding = holding
        if not holding and self._received_weight >= _ACKNOWLEDGE_AFTER:
            self._acknowledge()

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._on_close(self)
            self._node.tell(self.peer, "stream_closed", self.id)

    def break_off(self) -> None:
        if not self.closed:
            self.close()
            self.handler.broken()

    def receive(self, number: int, kind: str, data: object, body: bytes) -> None:
        if number != self._received:
            return  # It is a repeat, or it follows a gap and will be sent again.
        self._received += 1
        self._received_weight += len(body) + _ITEM_WEIGHT
        try:
            if self._received_weight > MAX_PACKET + WINDOW:
                raise ValueError("the sender ignores the window")
            if not number:
                self._acknowledge()  # Otherwise, after a gap, the first item could open a stream that has since closed.
            self.handler.item_arrived(kind, data, body)
        except MALFORMED:
            self.break_off()
            raise
        self.hold(self._holding)

    def confirm(self, count: int) -> None:
        """Forget the items among the first `count`, which the other end has taken."""
        was_behind, kept = self.behind, self._unacknowledged
        while kept and self._sent - len(kept) < count:
            self._sent_weight -= len(kept.popleft()[1]) + _ITEM_WEIGHT
        if was_behind and not self.behind:
            self.handler.room_made()

    def repeat(self) -> None:
        """Send again whatever a gap may have lost."""
        for header, body in self._unacknowledged:
            self._node.tell(self.peer, "stream_item", header, body)
        self._node.tell(self.peer, "stream_ack", [self.id, self._acknowledged])

    def _acknowledge(self) -> None:
        if not self.closed:
            self._acknowledged, self._received_weight = self._received, 0
            self._node.tell(self.peer, "stream_ack", [self.id, self._acknowledged])


class Streams:
    """Every stream that this process has an end of. `accept` makes the handler of one that a peer has opened."""

    def __init__(self, node: Node, accept: Callable[[Stream], StreamHandler]) -> None:
        self._node = node
        self._accept = accept
        self._streams: dict[tuple[str, str], Stream] = {}
        node.handle("stream_item", self._item_arrived)
        node.handle("stream_ack", self._acknowledged)
        node.handle("stream_closed", self._closed)
        node.on_met.append(self._met)
        node.on_gone.append(self._gone)

    def open(self, peer: str) -> Stream:
        """A new stream, which the peer learns of from its first item. The caller gives it a handler."""
        return self._add(peer, f"{self._node.id}-{secrets.token_hex(8)}")

    def _add(self, peer: str, stream_id: str) -> Stream:
        stream = self._streams[peer, stream_id] = Stream(self._node, peer, stream_id, self._remove)
        return stream

    def _remove(self, stream: Stream) -> None:
        del self._streams[stream.peer, stream.id]

    def _find(self, peer: str, stream_id: str) -> Stream | None:
        """A stream, or None after telling the peer that this end has closed."""
        stream = self._streams.get((peer, stream_id))
        if stream is None:
            self._node.tell(peer, "stream_closed", convert(stream_id, str))
        return stream

    def _item_arrived(self, peer: str, header: Any, body: bytes) -> None:
        stream_id, number, kind, data = header
        if number == 0 and (peer, stream_id) not in self._streams and convert(stream_id, str).startswith(peer):
            opened = self._add(peer, stream_id)
            opened.handler = self._accept(opened)
        if stream := self._find(peer, stream_id):
            stream.receive(number, kind, data, body)

    def _acknowledged(self, peer: str, data: Any, _body: bytes) -> None:
        stream_id, count = data
        if stream := self._find(peer, stream_id):
            stream.confirm(count)

    def _closed(self, peer: str, stream_id: Any, _body: bytes) -> None:
        if stream := self._streams.get((peer, stream_id)):
            stream.break_off()

    def _with(self, peer: str) -> list[Stream]:
        return [stream for stream in self._streams.values() if stream.peer == peer]

    def _met(self, peer: str) -> None:
        for stream in self._with(peer):
            stream.repeat()

    def _gone(self, peer: str) -> None:
        for stream in self._with(peer):
            stream.break_off()
