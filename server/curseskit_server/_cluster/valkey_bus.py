"""The bus between machines, on the publish and subscribe commands of Valkey or Redis. No key is ever stored."""

from __future__ import annotations

import asyncio
import logging
import os
import random
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Final

from .._config.cluster_url import ClusterURL
from .._errors import SetupError
from .._telemetry.log import event, printable
from .._telemetry.metrics import Metrics
from .bus import MAX_BACKLOG, MAX_PACKET, Bus, Receiver

if TYPE_CHECKING:
    from valkey.asyncio import Connection

#: Seconds to connect and log in.
CONNECT_TIME: Final = 5.0
#: Seconds between pings. Valkey counts as lost when so many in a row have had no answer.
PING_INTERVAL: Final = 1.0
MAX_SILENT_PINGS: Final = 4
#: The first and the longest pause between attempts to connect again, in seconds.
RETRY_PAUSES: Final = (0.05, 1.0)

_CONGESTED: Final = 256 * 1024
_CLOSE_TIME: Final = 1.0
_ORIGIN_LENGTH: Final = 8
# Subscribing to this channel at each start shows at once whether the login may use the deployment's channels.
_CHECK: Final = "check"


class ValkeyBus(Bus):
    """Keeps two connections, since one that subscribes may not publish, and makes both again when either fails."""

    def __init__(self, url: ClusterURL, metrics: Metrics) -> None:
        self._url = url
        self._metrics = metrics
        self._prefix = f"curseskit:{url.deployment}:".encode()
        # Valkey sends a subscriber its own packets too. Each starts with these bytes, by which they are left out.
        self._origin = secrets.token_bytes(_ORIGIN_LENGTH)
        self._channels: set[str] = set()
        self._connections: list[Connection] = []
        self._connected = False
        #: Channels that have been subscribed to or unsubscribed from since Valkey was last told.
        self._changed: set[str] = set()
        self._packets: list[tuple[str, bytes, bytes]] = []
        self._backlog = 0
        self._unconfirmed = 0
        #: Pings since the subscriber's and the publisher's connection were last heard from.
        self._silent_pings = [0, 0]
        self._ping_due = False
        self._has_work = asyncio.Event()
        self._has_room = asyncio.Event()
        self._subscribed = asyncio.Event()
        #: Set while Valkey has confirmed every packet, or is away.
        self._settled = asyncio.Event()

    async def open(self, on_packet: Receiver, on_gap: Callable[[], None]) -> None:
        self._on_packet, self._on_gap = on_packet, on_gap
        try:
            import valkey.asyncio  # noqa: F401
        except ImportError:
            raise SetupError("--cluster needs the valkey package: pip install 'curseskit[cluster]'") from None
        for path in self._url.tls_files.values():
            if not os.access(path, os.R_OK):
                raise SetupError(f"cannot read {printable(path)}, which --cluster names for TLS")
        try:
            await self._connect()
        except Exception as problem:
            raise SetupError(f"cannot use Valkey at {self._url}: {self._cause(problem)}; check --cluster") from None
        event("cluster_joined", url=self._url)
        self._task = asyncio.create_task(self._stay_connected())

    async def close(self) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIME):
                    await self._settled.wait()
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])
            await self._disconnect()

    def subscribe(self, channel: str) -> None:
        self._channels.add(channel)
        self._note_change(channel)

    def unsubscribe(self, channel: str) -> None:
        self._channels.discard(channel)
        self._note_change(channel)

    def publish(self, channel: str, packet: bytes) -> None:
        if self._connected and self._backlog <= MAX_BACKLOG:
            self._packets.append(("PUBLISH", self._prefix + channel.encode(), self._origin + packet))
            self._backlog += len(packet)
            self._unconfirmed += 1
            self._settled.clear()
            self._has_work.set()

    @property
    def congested(self) -> bool:
        return self._backlog > _CONGESTED

    async def drain(self) -> None:
        while self.congested:
            self._has_room.clear()
            await self._has_room.wait()

    def _note_change(self, channel: str) -> None:
        if self._connected:
            self._changed.add(channel)
            self._has_work.set()

    # Connecting.

    async def _connect(self) -> None:
        from valkey.asyncio import Connection, SSLConnection

        url = self._url
        options: dict[str, Any] = {
            "host": url.host,
            "port": url.port,
            "username": url.user,
            "password": url.password,
            "socket_timeout": None,
            "lib_name": None,
            "lib_version": None,
        }
        if url.tls:
            # The library checks the certificate's chain by default, but not the name in it.
            options.update(url.tls_files, ssl_check_hostname=True)
        self._connections = [(SSLConnection if url.tls else Connection)(**options) for _ in range(2)]
        subscriber, publisher = self._connections
        try:
            async with asyncio.timeout(CONNECT_TIME):
                await publisher.send_command("PUBLISH", self._prefix + _CHECK.encode(), self._origin)
                await publisher.read_response()
                await subscriber.send_command("SUBSCRIBE", self._prefix + _CHECK.encode())
                await subscriber.read_response()
        except BaseException:
            await self._disconnect()
            raise
        self._connected = True
        self._changed = set(self._channels)
        self._silent_pings = [0, 0]
        self._has_work.set()
        self._settled.set()

    async def _disconnect(self) -> None:
        self._connected = False
        self._packets, self._backlog, self._unconfirmed = [], 0, 0
        self._has_room.set()
        self._settled.set()
        for connection in self._connections:
            await connection.disconnect(nowait=True)

    async def _stay_connected(self) -> None:
        while True:
            cause = self._cause(await self._work())
            await self._disconnect()
            self._metrics.cluster_down = 1
            self._metrics.cluster_outages += 1
            event("cluster_lost", level=logging.WARNING, url=self._url, cause=cause)
            await self._reconnect(cause)
            self._metrics.cluster_down = 0
            event("cluster_restored", url=self._url)
            self._on_gap()

    async def _reconnect(self, last_cause: str) -> None:
        pause, longest = RETRY_PAUSES
        while True:
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, longest)
            try:
                return await self._connect()
            except Exception as problem:
                # A Valkey that is back with another password must not look like one that is still away.
                if (cause := self._cause(problem)) != last_cause:
                    event("cluster_unreachable", level=logging.WARNING, url=self._url, cause=cause)
                last_cause = cause

    def _cause(self, problem: BaseException) -> str:
        """A failure in words. A server may quote a command that it does not know, password and all."""
        if isinstance(problem, TimeoutError):
            return "it does not answer"
        text = str(problem) or type(problem).__name__
        if "AUTH" in text and "unknown command" in text.lower():
            return "it does not take a password"
        return printable(text.replace(self._url.password, "***") if self._url.password else text).rstrip(".")

    # While connected.

    async def _work(self) -> BaseException:
        """Carry packets until something fails, and return the failure."""
        jobs = self._write(), self._read_packets(), self._read_confirmations(), self._ping()
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        return done.pop().exception() or ConnectionError()

    async def _write(self) -> None:
        subscriber, publisher = self._connections
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            changed, self._changed = self._changed, set()
            packets, self._packets = self._packets, []
            if self._ping_due:
                self._ping_due = False
                for connection in self._connections:
                    await _send(connection, [("PING",)])
            if changed:
                await self._send_changes(subscriber, changed)
            if packets:
                await _send(publisher, packets)
                if self._backlog > MAX_BACKLOG:
                    raise ConnectionError("it takes messages more slowly than they are published")
                self._backlog -= sum(len(packet) - _ORIGIN_LENGTH for _, _, packet in packets)
                self._has_room.set()

    async def _send_changes(self, subscriber: Connection, changed: set[str]) -> None:
        """Wait until Valkey has new subscriptions, so that no answer to a later packet can come before them."""
        commands: list[tuple[str | bytes, ...]] = [
            ("SUBSCRIBE" if channel in self._channels else "UNSUBSCRIBE", self._prefix + channel.encode())
            for channel in changed
        ]
        if changed.isdisjoint(self._channels):
            await _send(subscriber, commands)
        else:
            self._subscribed.clear()
            await _send(subscriber, [*commands, ("PING", "subscribed")])
            await self._subscribed.wait()

    async def _read_packets(self) -> None:
        subscriber = self._connections[0]
        while True:
            kind, *rest = await subscriber.read_response()
            self._silent_pings[0] = 0
            if kind == b"message":
                channel, packet = rest
                if not packet.startswith(self._origin) and _ORIGIN_LENGTH < len(packet) <= MAX_PACKET + _ORIGIN_LENGTH:
                    self._on_packet(channel[len(self._prefix) :].decode(), packet[_ORIGIN_LENGTH:])
            elif kind == b"pong" and rest == [b"subscribed"]:
                self._subscribed.set()

    async def _read_confirmations(self) -> None:
        publisher = self._connections[1]
        while True:
            reply = await publisher.read_response()
            self._silent_pings[1] = 0
            if isinstance(reply, int):
                self._unconfirmed -= 1
                if not self._unconfirmed:
                    self._settled.set()

    async def _ping(self) -> None:
        """Find a Valkey that hangs. Pings are counted, not seconds, so a stall of this process is no outage."""
        while max(self._silent_pings) < MAX_SILENT_PINGS:
            self._silent_pings = [count + 1 for count in self._silent_pings]
            self._ping_due = True
            self._has_work.set()
            await asyncio.sleep(PING_INTERVAL)
        raise TimeoutError


async def _send(connection: Connection, commands: Iterable[tuple[str | bytes, ...]]) -> None:
    if not connection.is_connected:  # The library would connect again by itself, without the subscriptions.
        raise ConnectionError("the connection was closed")
    await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
