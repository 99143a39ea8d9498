"""The bus between the workers of one server: a hub in the supervisor, which each worker reaches over its link.

With --cluster, the hub alone talks to Valkey. So a message comes to a machine once, however many workers it has, and
the workers still hear each other while Valkey is away.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Final

from .._cluster.bus import DIRECT, MAX_BACKLOG, Bus, Exchange, Receiver
from .._cluster.valkey_bus import ValkeyBus
from .link import WorkerLink

#: A worker's publishers wait while more bytes than this are queued for the hub.
_CONGESTED: Final = 256 * 1024


class _PacketSender:
    """Sends packets over a link. It drops them while the other end is too far behind, and then calls `on_gap`."""

    def __init__(self, link: WorkerLink, on_gap: Callable[[], None]) -> None:
        self._link = link
        self._on_gap = on_gap
        self._dropping = False
        link.on_written.append(self._caught_up)

    def __call__(self, channel: str, packet: bytes) -> None:
        self._dropping = self._dropping or self._link.backlog > MAX_BACKLOG
        if not self._dropping:
            self._link.send("packet", channel, packet)

    def _caught_up(self) -> None:
        if self._dropping:
            self._dropping = False
            self._on_gap()


class HubBus(Bus):
    """A worker's end of the bus. The other end of its link was given to `Hub.add`."""

    def __init__(self, link: WorkerLink) -> None:
        self._link = link
        self._is_held = False
        self._changed = asyncio.Event()
        link.handlers |= {"gap": lambda: None, "hold": self._hold}
        link.on_written.append(self._changed.set)

    async def open(self, on_packet: Receiver, on_gap: Callable[[], None]) -> None:
        self._link.handlers |= {"packet": on_packet, "gap": on_gap}
        self._send = _PacketSender(self._link, on_gap)

    async def close(self) -> None:
        """The link outlasts the bus, and sends what is queued."""

    def subscribe(self, channel: str) -> None:
        self._link.send("subscribe", channel)

    def unsubscribe(self, channel: str) -> None:
        self._link.send("unsubscribe", channel)

    def publish(self, channel: str, packet: bytes) -> None:
        self._send(channel, packet)

    async def lease(self, name: str, holder: str, *, renewing: bool) -> bool | None:
        answer: bool | None = await self._link.ask("lease", name, holder, renewing)
        return answer

    def release(self, name: str, holder: str) -> None:
        self._link.send("release", name, holder)

    async def drain(self) -> None:
        while self._is_held or self._link.backlog > _CONGESTED:
            self._changed.clear()
            await self._changed.wait()

    def leave_will(self, channel: str, packet: bytes) -> None:
        self._link.send("will", channel, packet)

    def _hold(self, is_held: bool) -> None:
        self._is_held = is_held
        self._changed.set()


class Hub:
    """Passes packets between workers, and to and from Valkey if given that. Entering it may raise SetupError."""

    def __init__(self, uplink: ValkeyBus | None) -> None:
        self._exchange = Exchange()
        self._uplink = uplink
        #: Each worker's link, and the holder by which it has last asked for each lease.
        self._links: dict[WorkerLink, dict[str, str]] = {}
        self._is_holding = False
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Hub:
        if self._uplink:
            await self._uplink.open(self._exchange.publish, partial(self._tell_all, "gap"))
        return self

    async def __aexit__(self, *_exception: object) -> None:
        for task in self._tasks:
            task.cancel()
        if self._uplink:
            await self._uplink.close()

    def add(self, link: WorkerLink) -> None:
        """Serve a worker until its link closes."""
        worker = _PacketSender(link, partial(link.send, "gap"))
        self._links[link] = {}
        link.on_closed.append(partial(self._remove, link, worker))
        link.handlers |= {
            "packet": partial(self._publish, worker),
            "subscribe": partial(self._subscribe, worker),
            "unsubscribe": partial(self._unsubscribe, worker),
            "lease": partial(self._lease, link),
            "release": self._release,
            "will": lambda *will: link.on_closed.append(partial(self._publish, worker, *will)),
        }

    def _remove(self, link: WorkerLink, worker: Receiver) -> None:
        for lease in self._links.pop(link).items():
            self._release(*lease)
        for channel in self._exchange.subscriptions(worker):
            self._unsubscribe(worker, channel)

    def _subscribe(self, worker: Receiver, channel: str) -> None:
        if self._uplink and channel not in self._exchange.channels:
            self._uplink.subscribe(channel)
        self._exchange.subscribe(channel, worker)

    def _unsubscribe(self, worker: Receiver, channel: str) -> None:
        self._exchange.unsubscribe(channel, worker)
        if self._uplink and channel not in self._exchange.channels:
            self._uplink.unsubscribe(channel)

    def _publish(self, worker: Receiver, channel: str, packet: bytes) -> None:
        self._exchange.publish(channel, packet, worker)
        if self._uplink and not (channel.startswith(DIRECT) and channel in self._exchange.channels):
            self._uplink.publish(channel, packet)
            if self._uplink.congested and not self._is_holding:
                self._is_holding = True
                self._start(self._hold_publishers(self._uplink))

    def _lease(
        self, link: WorkerLink, answer: Callable[[bool | None], None], name: str, holder: str, renewing: bool
    ) -> None:
        async def ask(uplink: ValkeyBus) -> None:
            answer(await uplink.lease(name, holder, renewing=renewing))

        self._links[link][name] = holder
        if self._uplink:
            self._start(ask(self._uplink))
        else:
            answer(self._exchange.lease(name, holder))

    def _release(self, name: str, holder: str) -> None:
        (self._uplink or self._exchange).release(name, holder)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _hold_publishers(self, uplink: ValkeyBus) -> None:
        """Have those who publish much wait until Valkey has caught up."""
        self._tell_all("hold", True)
        await uplink.drain()
        self._is_holding = False
        self._tell_all("hold", False)

    def _tell_all(self, name: str, *arguments: object) -> None:
        for link in self._links:
            link.send(name, *arguments)
