"""The bus between machines, on the publish and subscribe commands of Valkey or Redis. Its only keys are leases."""

from __future__ import annotations

import asyncio
import logging
import os
import random
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import inf
from time import monotonic
from typing import TYPE_CHECKING, Any, Final

from .._config.cluster_url import ClusterURL
from .._errors import SetupError
from .._telemetry.faults import internal_error
from .._telemetry.log import event, printable
from .._telemetry.metrics import Metrics
from .bus import LEASE_TIME, MAX_BACKLOG, Bus, Receiver
from .sealing import GREETINGS, HELLO, Sealer, Unreadable

if TYPE_CHECKING:
    from valkey.asyncio import Connection

#: Seconds to connect and log in.
CONNECT_TIME: Final = 5.0
#: Seconds between pings. Valkey counts as lost when so many in a row have had no answer.
PING_INTERVAL: Final = 1.0
MAX_SILENT_PINGS: Final = 4
#: The first and the longest pause between attempts to connect again, in seconds.
RETRY_PAUSES: Final = (0.05, 1.0)
#: Seconds that a process waits at its start for the greetings of the others.
GREETING_TIME: Final = 1.0
#: Packets that cannot be read are logged, and reported as a gap, at most once in so many seconds.
UNREADABLE_INTERVAL: Final = 10.0

_CONGESTED: Final = 256 * 1024
_CLOSE_TIME: Final = 1.0
# This serves as a ping too. Unlike ROLE, it needs no permission.
_ASK_ROLE: Final = ("HELLO", "2")
# A lease is Valkey's documented lock for a single server: a key that expires, and that holds a random value, so that
# only its holder can renew or delete it. The last argument says whether a key that is missing may be made.
_LEASE: Final = """
if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return ARGV[3] == '1' and redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) and 1 or 0
"""
_RELEASE: Final = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"

_Command = tuple[str | bytes | int, ...]


class ValkeyBus(Bus):
    """Keeps two connections, since one that subscribes may not publish, and makes both again when either fails."""

    def __init__(self, url: ClusterURL, metrics: Metrics, *, secret: bytes) -> None:
        """`secret` has 32 bytes, and is the same in every replica."""
        self._url = url
        self._metrics = metrics
        self._sealer = Sealer(secret, self.publish, lambda: self._on_gap())
        #: Each channel that is subscribed to, by its name in Valkey.
        self._channels: dict[bytes, str] = {}
        self._connections: list[Connection] = []
        self._connected = False
        #: Channels that have been subscribed to or unsubscribed from since Valkey was last told.
        self._changed: set[bytes] = set()
        #: The commands that wait for the publisher's connection, and the bytes of their packets.
        self._commands: list[_Command] = []
        self._backlog = 0
        #: For each of those commands and each that has had no reply yet, the future for its reply if that is wanted.
        self._awaited: deque[asyncio.Future[Any] | None] = deque()
        self._lost_at = -inf
        self._lease_was_refused = False
        #: Pings since the subscriber's and the publisher's connection were last heard from.
        self._silent_pings = [0, 0]
        self._ping_due = self._gap_due = False
        self._unreadable: asyncio.TimerHandle | None = None
        self._has_work = asyncio.Event()
        self._has_room = asyncio.Event()
        self._subscribed = asyncio.Event()
        self._heard = asyncio.Event()
        #: Set while Valkey has answered every command, or is away.
        self._settled = asyncio.Event()
        self.subscribe(GREETINGS)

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
            others = await self._connect()
        except Exception as problem:
            raise SetupError(f"cannot use Valkey at {self._url}: {self._cause(problem)}; check --cluster") from None
        event("cluster_joined", url=self._url)
        self._task = asyncio.create_task(self._stay_connected())
        try:
            await self._wait_for_greetings(others)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIME):
                    await self._settled.wait()
        finally:
            if self._unreadable:
                self._unreadable.cancel()
            self._task.cancel()
            await asyncio.wait([self._task])
            await self._disconnect()

    def subscribe(self, channel: str) -> None:
        name = self._name_of(channel)
        self._channels[name] = channel
        self._note_change(name)

    def unsubscribe(self, channel: str) -> None:
        name = self._name_of(channel)
        self._channels.pop(name, None)
        self._note_change(name)

    def publish(self, channel: str, packet: bytes) -> None:
        if self._connected and self._backlog <= MAX_BACKLOG:
            self._backlog += len(packet)
            self._queue(self._publishing(channel, packet))

    async def lease(self, name: str, holder: str, *, renewing: bool) -> bool | None:
        if not self._connected:
            return None
        # A Valkey that has restarted or failed over may have lost a lease that somebody still relies on.
        may_take = renewing or monotonic() > self._lost_at + LEASE_TIME
        answer = asyncio.get_running_loop().create_future()
        self._queue(("EVAL", _LEASE, 1, self._key_of(name), holder, int(1000 * LEASE_TIME), int(may_take)), answer)
        reply = await answer
        if isinstance(reply, Exception) and not self._lease_was_refused:
            event("cluster_lease_refused", level=logging.ERROR, singleton=name, cause=self._cause(reply))
        self._lease_was_refused = isinstance(reply, Exception)
        return bool(reply) if isinstance(reply, int) else None

    def release(self, name: str, holder: str) -> None:
        if self._connected:
            self._queue(("EVAL", _RELEASE, 1, self._key_of(name), holder), asyncio.get_running_loop().create_future())

    @property
    def congested(self) -> bool:
        return self._backlog > _CONGESTED

    async def drain(self) -> None:
        while self.congested:
            self._has_room.clear()
            await self._has_room.wait()

    def _name_of(self, channel: str) -> bytes:
        return f"curseskit:{self._url.deployment}:{self._sealer.hide(channel)}".encode()

    def _key_of(self, lease: str) -> bytes:
        return self._name_of(f"lease:{lease}")

    def _publishing(self, channel: str, packet: bytes) -> _Command:
        name = self._name_of(channel)
        return "PUBLISH", name, self._sealer.seal(name, packet)

    def _queue(self, command: _Command, answer: asyncio.Future[Any] | None = None) -> None:
        self._commands.append(command)
        self._awaited.append(answer)
        self._settled.clear()
        self._has_work.set()

    def _note_change(self, name: bytes) -> None:
        if self._connected:
            self._changed.add(name)
            self._has_work.set()

    # Connecting.

    async def _connect(self) -> int:
        """Connect by the host's name, say hello, and return how many others have heard that."""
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
                for connection in self._connections:
                    await connection.send_command(*_ASK_ROLE)
                    _check_role(await connection.read_response())
                await subscriber.send_command("SUBSCRIBE", self._name_of(GREETINGS))
                await subscriber.read_response()
                await publisher.send_command(*self._publishing(GREETINGS, HELLO))
                listeners: int = await publisher.read_response()
        except BaseException:
            await self._disconnect()
            raise
        self._connected = True
        self._changed = set(self._channels)
        self._silent_pings = [0, 0]
        self._has_work.set()
        self._settled.set()
        return listeners - 1

    async def _wait_for_greetings(self, others: int) -> None:
        """Until a process and this one have greeted each other, each drops the packets of the other."""
        with suppress(TimeoutError):
            async with asyncio.timeout(GREETING_TIME):
                while len(self._sealer.counts) < others:
                    self._heard.clear()
                    await self._heard.wait()

    async def _disconnect(self) -> None:
        self._connected = False
        self._commands, self._backlog = [], 0
        while self._awaited:
            self._answer(None)
        self._has_room.set()
        self._settled.set()
        for connection in self._connections:
            await connection.disconnect(nowait=True)

    async def _stay_connected(self) -> None:
        while True:
            cause = self._cause(await self._work())
            await self._disconnect()
            self._lost_at = monotonic()
            self._metrics.cluster_down = 1
            self._metrics.cluster_outages += 1
            event("cluster_lost", level=logging.WARNING, url=self._url, cause=cause)
            await self._reconnect(cause)
            self._metrics.cluster_down = 0
            event("cluster_restored", url=self._url)
            self._gap_due = True

    async def _reconnect(self, last_cause: str) -> None:
        pause, longest = RETRY_PAUSES
        while True:
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, longest)
            try:
                await self._connect()
                return
            except Exception as problem:
                # A Valkey that is back with another password must not look like one that is still away.
                if (cause := self._cause(problem)) != last_cause:
                    event("cluster_unreachable", level=logging.WARNING, url=self._url, cause=cause)
                last_cause = cause

    def _cause(self, problem: BaseException) -> str:
        """A failure in words. A server may quote a command that it does not know, password and all."""
        from valkey import ValkeyError

        if isinstance(problem, TimeoutError):
            return "it does not answer"
        if not isinstance(problem, OSError | ValkeyError):
            internal_error(problem)
        text = str(problem) or type(problem).__name__
        if "must be called with the client already authenticated" in text:
            return "it needs a password"
        if "AUTH" in text and "unknown command" in text.lower():
            return "it does not take a password"
        return printable(text.replace(self._url.password, "***") if self._url.password else text).rstrip(".")

    # While connected.

    async def _work(self) -> BaseException:
        """Carry packets until something fails, and return the failure."""
        jobs = self._write(), self._read_packets(), self._read_replies(), self._ping()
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
            commands, self._commands, size = self._commands, [], self._backlog
            if self._ping_due:
                self._ping_due = False
                await _send(subscriber, [("PING",)])
            if changed:
                await self._send_changes(subscriber, changed)
            if self._gap_due:  # Only now do packets arrive again.
                self._gap_due = False
                self._on_gap()
            if commands:
                await _send(publisher, commands)
                if self._backlog > MAX_BACKLOG:
                    raise ConnectionError("it takes messages more slowly than they are published")
                self._backlog -= size
                self._has_room.set()

    async def _send_changes(self, subscriber: Connection, changed: set[bytes]) -> None:
        """Wait until Valkey has new subscriptions, so that no answer to a later packet can come before them."""
        commands: list[_Command] = [
            ("SUBSCRIBE" if name in self._channels else "UNSUBSCRIBE", name) for name in changed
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
                self._receive(*rest)
            elif kind == b"pong" and rest == [b"subscribed"]:
                self._subscribed.set()

    def _receive(self, name: bytes, sealed: bytes) -> None:
        if channel := self._channels.get(name):
            try:
                packet = self._sealer.unseal(name, sealed, is_greeting=channel == GREETINGS)
            except Unreadable:
                self._report_unreadable()
            else:
                self._heard.set()
                if packet is not None:
                    self._on_packet(channel, packet)

    def _report_unreadable(self) -> None:
        """A replica that cannot be understood may have users, whose messages the members here are missing."""

        def report_gap() -> None:
            self._unreadable = None
            self._on_gap()

        if not self._unreadable:
            cause = "a replica has another host key or an older release, or somebody else publishes to Valkey"
            event("cluster_packet_unreadable", level=logging.WARNING, cause=cause)
            self._unreadable = asyncio.get_running_loop().call_later(UNREADABLE_INTERVAL, report_gap)

    async def _read_replies(self) -> None:
        from valkey import ResponseError

        publisher = self._connections[1]
        while True:
            try:
                reply = await publisher.read_response()
            except ResponseError as refusal:
                if not self._awaited[0]:
                    raise
                reply = refusal
            self._silent_pings[1] = 0
            if isinstance(reply, list):  # No other command has a list for its reply.
                _check_role(reply)
            self._answer(reply)

    def _answer(self, reply: object) -> None:
        if (answer := self._awaited.popleft()) and not answer.done():
            answer.set_result(reply)
        if not self._awaited:
            self._settled.set()

    async def _ping(self) -> None:
        """Find a Valkey that hangs. Pings are counted, not seconds, so a stall of this process is no outage."""
        while max(self._silent_pings) < MAX_SILENT_PINGS:
            self._silent_pings = [count + 1 for count in self._silent_pings]
            self._ping_due = True
            self._queue(_ASK_ROLE)
            await asyncio.sleep(PING_INTERVAL)
        raise TimeoutError


def _check_role(hello: list[Any]) -> None:
    """After a failover the old primary still takes packets, but passes them to its own subscribers alone."""
    if hello[hello.index(b"role") + 1] != b"master":
        raise ConnectionError("it is a replica, and not the primary")


async def _send(connection: Connection, commands: Iterable[_Command]) -> None:
    if not connection.is_connected:  # The library would connect again by itself, without the subscriptions.
        raise ConnectionError("the connection was closed")
    await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
