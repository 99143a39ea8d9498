"""The interface that every way of joining processes implements, and its back end in memory."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from time import monotonic
from typing import Final

#: The most bytes in one packet. The largest are a process's list of sessions and its members of a topic.
MAX_PACKET: Final = 16 << 20
#: The most bytes that wait for one connection. Beyond that, packets are dropped and a gap is reported.
MAX_BACKLOG: Final = 32 << 20
#: A channel whose name starts with this has a single subscriber, so a packet that has found it need go no further.
DIRECT: Final = "@"
#: The channel that every process subscribes to.
EVERYONE: Final = "all"
#: Seconds for which a lease lasts once it has been taken or renewed.
LEASE_TIME: Final = 10.0

#: Takes a channel's name and a packet.
Receiver = Callable[[str, bytes], None]


class Bus(ABC):
    """One process's connection to the others.

    A packet reaches every other process that subscribes to its channel, at most once. All that one process asks for
    takes effect in the order in which it asked, across channels. When packets to or from a process may have been lost,
    that process is told by `on_gap` as soon as packets pass again. Only `open` raises.
    """

    @abstractmethod
    async def open(self, on_packet: Receiver, on_gap: Callable[[], None]) -> None:
        """Connect, or raise SetupError. Both functions are called on the event loop, never inside a call to the bus."""

    @abstractmethod
    async def close(self) -> None:
        """Send what is still queued, for a bounded time, and disconnect."""

    @abstractmethod
    def subscribe(self, channel: str) -> None: ...

    @abstractmethod
    def unsubscribe(self, channel: str) -> None: ...

    @abstractmethod
    def publish(self, channel: str, packet: bytes) -> None:
        """Queue a packet without waiting."""

    @abstractmethod
    async def lease(self, name: str, holder: str, *, renewing: bool) -> bool | None:
        """Take or renew a lease for LEASE_TIME. Returns whether `holder` has it, or None if that cannot be learned."""

    @abstractmethod
    def release(self, name: str, holder: str) -> None:
        """End a lease, if `holder` has it."""

    async def drain(self) -> None:  # noqa: B027
        """Wait while much is queued. Whoever can publish without end calls this."""

    def leave_will(self, channel: str, packet: bytes) -> None:  # noqa: B027
        """Have a packet published if this process dies, where the back end can tell that it has."""


class Exchange:
    """Who subscribes to which channel, and who has which lease, within one process."""

    def __init__(self) -> None:
        self.channels: dict[str, set[Receiver]] = {}
        #: The holder of each lease, and when it ends.
        self._leases: dict[str, tuple[str, float]] = {}

    def subscribe(self, channel: str, receiver: Receiver) -> None:
        self.channels.setdefault(channel, set()).add(receiver)

    def unsubscribe(self, channel: str, receiver: Receiver) -> None:
        receivers = self.channels.get(channel, set())
        receivers.discard(receiver)
        if not receivers:
            self.channels.pop(channel, None)

    def subscriptions(self, receiver: Receiver) -> list[str]:
        return [channel for channel, receivers in self.channels.items() if receiver in receivers]

    def publish(self, channel: str, packet: bytes, sender: Receiver | None = None) -> None:
        for receiver in self.channels.get(channel, ()):
            if receiver != sender:
                receiver(channel, packet)

    def lease(self, name: str, holder: str) -> bool:
        present, end = self._leases.get(name, (holder, 0))
        if granted := present == holder or end < monotonic():
            self._leases[name] = holder, monotonic() + LEASE_TIME
        return granted

    def release(self, name: str, holder: str) -> None:
        if name in self._leases and self._leases[name][0] == holder:
            del self._leases[name]


class MemoryBus(Bus):
    """Joins the servers on one event loop that share an Exchange. A server that runs alone has one to itself."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    async def open(self, on_packet: Receiver, on_gap: Callable[[], None]) -> None:
        self._on_packet = on_packet

    async def close(self) -> None:
        for channel in self._exchange.subscriptions(self._receive):
            self.unsubscribe(channel)

    def subscribe(self, channel: str) -> None:
        self._exchange.subscribe(channel, self._receive)

    def unsubscribe(self, channel: str) -> None:
        self._exchange.unsubscribe(channel, self._receive)

    def publish(self, channel: str, packet: bytes) -> None:
        self._exchange.publish(channel, packet, self._receive)

    async def lease(self, name: str, holder: str, *, renewing: bool) -> bool:
        return self._exchange.lease(name, holder)

    def release(self, name: str, holder: str) -> None:
        self._exchange.release(name, holder)

    def _receive(self, channel: str, packet: bytes) -> None:
        asyncio.get_running_loop().call_soon(self._on_packet, channel, packet)
