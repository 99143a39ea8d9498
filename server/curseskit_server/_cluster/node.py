"""One process on the bus: who the others are, and how to tell or ask them something."""

from __future__ import annotations

import asyncio
import inspect
import json
import logging
import re
import secrets
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from time import monotonic
from typing import Any, Final

from .._telemetry.faults import internal_error
from .._telemetry.log import event
from .bus import DIRECT, EVERYONE, MAX_PACKET, Bus, Exchange, MemoryBus

#: Seconds between a process's heartbeats.
HEARTBEAT: Final = 2.0
#: A peer's lease ends when this process has sent so many heartbeats since hearing from it: after 8 to 10 seconds.
LEASE_BEATS: Final = 5
#: Seconds that a question waits for the peers' answers.
ANSWER_TIME: Final = 2.0
MAX_PEERS: Final = 1024
#: What a handler raises, by itself or through msgspec, when a packet is not what it should be.
MALFORMED: Final = (ValueError, TypeError, LookupError, RecursionError)

_ID: Final = re.compile(r"[0-9a-f]{16}")
_LOG_INTERVAL: Final = 10.0
_encode: Final = json.JSONEncoder(separators=(",", ":")).encode

#: Takes the sender's id, the packet's JSON and its body. It raises one of MALFORMED to have the packet dropped.
PacketHandler = Callable[[str, Any, bytes], None]


@dataclass(slots=True)
class _Peer:
    """Another process that holds a lease."""

    #: The peer's count of gaps, as last heard, or None after a gap of this process's own.
    epoch: int | None = None
    silent_beats: int = 0
    #: It has left a question unanswered, so no other waits for it until it is heard again.
    unresponsive: bool = False


@dataclass(slots=True)
class _Question:
    """A question that some peers have yet to answer."""

    waiting_for: set[str]
    answers: dict[str, Any] = field(default_factory=dict)
    complete: asyncio.Event = field(default_factory=asyncio.Event)

    def stop_waiting_for(self, peer: str) -> None:
        self.waiting_for.discard(peer)
        if not self.waiting_for:
            self.complete.set()


class Node:
    """This process's place among the others, while it is entered. With no bus, it is alone and sends nothing.

    A packet is a line of JSON, [sender, epoch, kind, data], and then a body of any bytes.
    """

    def __init__(self, bus: Bus | None = None) -> None:
        self.id = secrets.token_hex(8)
        self.alone = bus is None
        #: Whether newer workers have taken over from this one.
        self.is_replaced = False
        self.bus = bus or MemoryBus(Exchange())
        self.peers: dict[str, _Peer] = {}
        #: Each is called with a peer that is new, or between which and this process packets may have been lost.
        self.on_met: list[Callable[[str], None]] = []
        #: Each is called with a peer that has stopped, or whose lease has ended.
        self.on_gone: list[Callable[[str], None]] = []
        #: Each is called when packets that were meant for this process may have been lost.
        self.on_loss: list[Callable[[], None]] = []
        self._epoch = 0
        self._open = False
        self._timer: asyncio.TimerHandle | None = None
        self._handlers: dict[str, PacketHandler] = {"ask": self._asked, "answer": self._answered}
        self._answerers: dict[str, Callable[[Any], object]] = {}
        self._questions: dict[int, _Question] = {}
        self._answering: set[asyncio.Task[None]] = set()
        self._numbers = count()
        self._logged_at = -_LOG_INTERVAL

    async def __aenter__(self) -> Node:
        await self.bus.open(self._receive, self._mend_gap)
        self._open = True
        if not self.alone:
            self.bus.subscribe(EVERYONE)
            self.bus.subscribe(DIRECT + self.id)
            self.bus.leave_will(EVERYONE, self._packet("died"))
            self._beat()
        return self

    async def __aexit__(self, *_exception: object) -> None:
        if self._timer:
            self._timer.cancel()
        for task in self._answering:
            task.cancel()
        self.send(EVERYONE, "bye")
        self._open = False
        await self.bus.close()

    # Packets.

    def handle(self, kind: str, handler: PacketHandler) -> None:
        self._handlers[kind] = handler

    def send(self, channel: str, kind: str, data: object = None, body: bytes = b"") -> None:
        """Send a packet to the other processes that subscribe to a channel."""
        if self._open and not self.alone:
            packet = self._packet(kind, data, body)
            if len(packet) <= MAX_PACKET:
                self.bus.publish(channel, packet)
            else:
                self.report_dropped(f"a packet of the kind {kind} was too large to send")

    def tell(self, peer: str, kind: str, data: object = None, body: bytes = b"") -> None:
        """Send a packet to one process."""
        self.send(DIRECT + peer, kind, data, body)

    def report_dropped(self, cause: str) -> None:
        """Log that a packet was dropped, though not so often that a flood of them could fill the log."""
        if monotonic() - self._logged_at >= _LOG_INTERVAL:
            self._logged_at = monotonic()
            event("cluster_packet_dropped", level=logging.WARNING, cause=cause)

    def _packet(self, kind: str, data: object = None, body: bytes = b"") -> bytes:
        return _encode([self.id, self._epoch, kind, data]).encode() + b"\n" + body

    def _receive(self, _channel: str, packet: bytes) -> None:
        if not self._open:
            return
        header, _, body = packet.partition(b"\n")
        with self._reporting_errors():
            sender, epoch, kind, data = json.loads(header.decode())
            if kind in ("bye", "died"):
                if kind == "died" and sender in self.peers:
                    self._report_loss()
                self._forget(sender)
                return
            self._renew_lease(sender, epoch)
            if kind != "beat":
                self._handlers[kind](sender, data, body)

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except MALFORMED as problem:
            # The exception's text is left out, since it may quote what a user typed.
            self.report_dropped(f"it was malformed ({type(problem).__name__})")
        except Exception as problem:
            internal_error(problem)

    # Questions.

    def answer(self, name: str, answerer: Callable[[Any], object]) -> None:
        """Answer a question with a function from JSON to JSON, which may be async.

        It raises one of MALFORMED if it is asked nonsense.
        """
        self._answerers[name] = answerer

    async def ask(self, name: str, data: object = None) -> list[Any]:
        """The answers of this process and of every other that answers in time, unchecked."""
        own = self._answerers[name](data)
        if inspect.isawaitable(own):
            own, of_peers = await asyncio.gather(own, self.ask_peers(name, data))
        else:
            of_peers = await self.ask_peers(name, data)
        return [own, *of_peers.values()]

    async def ask_peers(self, name: str, data: object = None) -> dict[str, Any]:
        """The answer of each peer that answers in time. All that a peer sent before has arrived by then."""
        if self.alone:
            return {}
        number = next(self._numbers)
        self.send(EVERYONE, "ask", [number, name, data])
        question = _Question({id for id, peer in self.peers.items() if not peer.unresponsive})
        if question.waiting_for:
            self._questions[number] = question
            try:
                with suppress(TimeoutError):
                    async with asyncio.timeout(ANSWER_TIME):
                        await question.complete.wait()
            finally:
                del self._questions[number]
            for silent in question.waiting_for:
                self.peers[silent].unresponsive = True
        return question.answers

    @property
    def has_silent_peers(self) -> bool:
        """Whether the answers to a question that has just been asked may lack a peer's."""
        return any(peer.unresponsive for peer in self.peers.values())

    def _asked(self, sender: str, data: Any, _body: bytes) -> None:
        number, name, argument = data
        # A process that is starting, or runs another version, has no answer but must not keep the asker waiting.
        answerer = self._answerers.get(name)
        answer = [answerer(argument)] if answerer else []
        if answer and inspect.isawaitable(answer[0]):
            task = asyncio.create_task(self._answer_later(sender, number, answer[0]))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
        else:
            self.tell(sender, "answer", [number, *answer])

    async def _answer_later(self, sender: str, number: int, answer: Awaitable[object]) -> None:
        with self._reporting_errors():
            self.tell(sender, "answer", [number, await answer])

    def _answered(self, sender: str, data: Any, _body: bytes) -> None:
        number, *answer = data
        if question := self._questions.get(number):
            if answer:
                question.answers[sender] = answer[0]
            question.stop_waiting_for(sender)

    # Leases.

    def _beat(self) -> None:
        """Renew this process's lease and age the others'. A process that was stalled itself expires nobody for it."""
        self._timer = asyncio.get_running_loop().call_later(HEARTBEAT, self._beat)
        self.send(EVERYONE, "beat")
        for id, peer in list(self.peers.items()):
            peer.silent_beats += 1
            if peer.silent_beats >= LEASE_BEATS:
                event("cluster_peer_lost", level=logging.WARNING, peer=id)
                self._report_loss()
                self._forget(id)

    def _renew_lease(self, sender: str, epoch: int) -> None:
        peer = self.peers.get(sender)
        if peer is None:
            if not _ID.fullmatch(sender) or sender == self.id or len(self.peers) >= MAX_PEERS:
                raise ValueError
            peer = self.peers[sender] = _Peer()
        peer.silent_beats, peer.unresponsive = 0, False
        if peer.epoch != epoch:
            if epoch:
                self._report_loss()
            peer.epoch = epoch
            self.tell(sender, "beat")
            for callback in self.on_met:
                callback(sender)

    def _forget(self, peer: str) -> None:
        if self.peers.pop(peer, None):
            for question in self._questions.values():
                question.stop_waiting_for(peer)
            for callback in self.on_gone:
                callback(peer)

    def _report_loss(self) -> None:
        for callback in self.on_loss:
            callback()

    def _mend_gap(self) -> None:
        """Meet every peer again, and have each meet this process again, so that both sides catch up."""
        self._epoch += 1
        self._report_loss()
        for peer in self.peers.values():
            peer.epoch = None
        self.send(EVERYONE, "beat")
