"""The bus between the workers of one server: a hub in the supervisor, and a Unix socket to it from each worker.

With --cluster, the hub alone talks to Valkey. So a message comes to a machine once, however many workers it has, and
the workers still hear each other while Valkey is away.
"""

from __future__ import annotations

import asyncio
import socket
import struct
from collections.abc import Callable, Coroutine
from enum import IntEnum
from typing import Final, cast

from .._config.cluster_url import ClusterURL
from .._telemetry.metrics import Metrics
from .bus import DIRECT, MAX_BACKLOG, Bus, Exchange, Receiver
from .valkey_bus import ValkeyBus

# A frame is this header, which has its kind and two lengths, then a channel's name, and then a packet.
_HEADER: Final = struct.Struct("!BHI")
_CLOSE_TIME: Final = 1.0


class _FrameKind(IntEnum):
    """What a frame on the socket between a worker and the hub is for."""

    PACKET = 0
    SUBSCRIBE = 1
    UNSUBSCRIBE = 2
    WILL = 3
    GAP = 4


class _FrameLink(asyncio.Protocol):
    """Either end of a worker's socket. It drops packets while the other end is too far behind, and then says so."""

    transport: asyncio.Transport

    def __init__(self, on_frame: Callable[[int, str, bytes], None], on_dropped: Callable[[], None]) -> None:
        self.closed = asyncio.Event()
        self.has_room = asyncio.Event()
        self.has_room.set()
        self._on_frame = on_frame
        self._on_dropped = on_dropped
        self._unparsed = bytearray()
        self._dropping = False

    async def connect(self, sock: socket.socket) -> None:
        await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=sock)

    def send(self, kind: _FrameKind, channel: str = "", packet: bytes = b"") -> None:
        if kind is _FrameKind.PACKET:
            self._dropping = self._dropping or self.transport.get_write_buffer_size() > MAX_BACKLOG
            if self._dropping:
                return
        if not self.transport.is_closing():
            name = channel.encode()
            self.transport.write(_HEADER.pack(kind, len(name), len(packet)) + name + packet)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        unparsed, at = self._unparsed, 0
        unparsed += data
        while len(unparsed) - at >= _HEADER.size:
            kind, name_length, packet_length = _HEADER.unpack_from(unparsed, at)
            start = at + _HEADER.size + name_length
            if start + packet_length > len(unparsed):
                break
            channel = unparsed[at + _HEADER.size : start].decode()
            at = start + packet_length
            self._on_frame(kind, channel, bytes(unparsed[start:at]))
        del unparsed[:at]

    def pause_writing(self) -> None:
        self.has_room.clear()

    def resume_writing(self) -> None:
        self.has_room.set()
        if self._dropping:
            self._dropping = False
            self._on_dropped()

    def connection_lost(self, exc: Exception | None) -> None:
        self.has_room.set()
        self.closed.set()


class HubBus(Bus):
    """A worker's end of the bus. It takes over the socket, whose other end was given to `Hub.add`."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock

    async def open(self, on_packet: Receiver, on_gap: Callable[[], None]) -> None:
        self._link = _FrameLink(
            lambda kind, channel, packet: on_gap() if kind == _FrameKind.GAP else on_packet(channel, packet), on_gap
        )
        await self._link.connect(self._socket)

    async def close(self) -> None:
        self._link.transport.close()
        try:
            async with asyncio.timeout(_CLOSE_TIME):
                await self._link.closed.wait()
        except TimeoutError:
            self._link.transport.abort()

    def subscribe(self, channel: str) -> None:
        self._link.send(_FrameKind.SUBSCRIBE, channel)

    def unsubscribe(self, channel: str) -> None:
        self._link.send(_FrameKind.UNSUBSCRIBE, channel)

    def publish(self, channel: str, packet: bytes) -> None:
        self._link.send(_FrameKind.PACKET, channel, packet)

    async def drain(self) -> None:
        await self._link.has_room.wait()

    def leave_will(self, channel: str, packet: bytes) -> None:
        self._link.send(_FrameKind.WILL, channel, packet)


class Hub:
    """Passes packets between workers, and to and from Valkey if given a URL. Entering it may raise SetupError."""

    def __init__(self, url: ClusterURL | None, metrics: Metrics, *, secret: bytes = b"") -> None:
        self._exchange = Exchange()
        self._uplink = ValkeyBus(url, metrics, secret=secret) if url else None
        self._links: set[_FrameLink] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._holding = False

    async def __aenter__(self) -> Hub:
        if self._uplink:
            await self._uplink.open(self._exchange.publish, self._report_gap)
        return self

    async def __aexit__(self, *_exception: object) -> None:
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks)
        if self._uplink:
            await self._uplink.close()

    def add(self, sock: socket.socket) -> None:
        """Serve a worker until it closes its end of a socket pair. The hub takes over this end."""
        self._start(self._serve(sock)).add_done_callback(lambda _task: sock.close())

    def _start(self, coroutine: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _serve(self, sock: socket.socket) -> None:
        will: tuple[str, bytes] | None = None

        def deliver(channel: str, packet: bytes) -> None:
            link.send(_FrameKind.PACKET, channel, packet)

        def on_frame(kind: int, channel: str, packet: bytes) -> None:
            nonlocal will
            if kind == _FrameKind.PACKET:
                self._publish(channel, packet, deliver)
            elif kind == _FrameKind.SUBSCRIBE:
                self._subscribe(channel, deliver)
            elif kind == _FrameKind.UNSUBSCRIBE:
                self._unsubscribe(channel, deliver)
            elif kind == _FrameKind.WILL:
                will = channel, packet

        link = _FrameLink(on_frame, lambda: link.send(_FrameKind.GAP))
        await link.connect(sock)
        self._links.add(link)
        try:
            await link.closed.wait()
        finally:
            self._links.remove(link)
            link.transport.abort()
            for channel in self._exchange.subscriptions(deliver):
                self._unsubscribe(channel, deliver)
            if will:
                self._publish(*will, deliver)

    def _subscribe(self, channel: str, worker: Receiver) -> None:
        if self._uplink and channel not in self._exchange.channels:
            self._uplink.subscribe(channel)
        self._exchange.subscribe(channel, worker)

    def _unsubscribe(self, channel: str, worker: Receiver) -> None:
        self._exchange.unsubscribe(channel, worker)
        if self._uplink and channel not in self._exchange.channels:
            self._uplink.unsubscribe(channel)

    def _publish(self, channel: str, packet: bytes, worker: Receiver) -> None:
        self._exchange.publish(channel, packet, worker)
        if self._uplink and not (channel.startswith(DIRECT) and channel in self._exchange.channels):
            self._uplink.publish(channel, packet)
            if self._uplink.congested and not self._holding:
                self._holding = True
                self._start(self._hold_workers(self._uplink))

    async def _hold_workers(self, uplink: ValkeyBus) -> None:
        """Read nothing from the workers until Valkey has caught up, so that those who publish much have to wait."""
        for link in self._links:
            link.transport.pause_reading()
        await uplink.drain()
        self._holding = False
        for link in self._links:
            link.transport.resume_reading()

    def _report_gap(self) -> None:
        for link in self._links:
            link.send(_FrameKind.GAP)
