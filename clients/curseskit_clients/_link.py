"""The network between a terminal's SSH client and the server, which a test can slow down, stall or cut."""

from __future__ import annotations

import asyncio
import math
import socket
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, cast

__tracebackhide__ = True

#: The socket is read this many seconds of the link's time ahead, so that late timers do not lower the rate.
_READ_AHEAD = 0.05
_LARGEST_READ = 64 * 1024
#: The bytes in a TCP segment, about as on the internet.
_SEGMENT = 1200


class _Lane:
    """One direction of the link. It runs each delivery, in order, at the time when its bytes would have arrived."""

    def __init__(self) -> None:
        self.rate, self.delay = math.inf, 0.0
        #: When the last byte so far will have set out.
        self.free_at = 0.0
        self.queue: deque[tuple[float, Callable[[], object]]] = deque()
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def put(self, size: int, deliver: Callable[[], object]) -> None:
        if self.rate == math.inf and not self.delay:
            deliver()
            return
        self.free_at = max(self.free_at, self._loop.time()) + size / self.rate
        self.queue.append((self.free_at + self.delay, deliver))
        self._schedule()

    def clear(self) -> list[Callable[[], object]]:
        """Take out the deliveries that are on their way."""
        if self._timer:
            self._timer.cancel()
        deliveries, self._timer = [deliver for _, deliver in self.queue], None
        self.queue.clear()
        return deliveries

    def _schedule(self) -> None:
        if self.queue and not self._timer:
            self._timer = self._loop.call_at(self.queue[0][0], self._deliver)

    def _deliver(self) -> None:
        while self.queue and self.queue[0][0] <= self._loop.time():
            self.queue.popleft()[1]()
        self._timer = None
        self._schedule()


class _ClientSide(asyncio.Protocol):
    """The link's end of the socket pair. It passes on what the SSH client writes."""

    def __init__(self, link: NetworkLink) -> None:
        self._link = link

    def data_received(self, data: bytes) -> None:
        self._link.send(data)


class NetworkLink(asyncio.BufferedProtocol):
    """Relays between a TCP connection and a socket pair, whose other end the SSH client has.

    It is fast until `slow_down`. From then on it reads no faster than the link would carry the bytes, so the server
    sees a client that is behind.
    """

    _server: asyncio.Transport
    _client: asyncio.Transport
    _client_socket: socket.socket

    def __init__(self, bytes_per_second: float | None, delay: float) -> None:
        if bytes_per_second is not None and not (isinstance(bytes_per_second, int | float) and bytes_per_second >= 1):
            raise ValueError(f"bytes_per_second is a number from 1 up, or None for no limit, not {bytes_per_second!r}.")
        if not (isinstance(delay, int | float) and 0 <= delay < math.inf):
            raise ValueError(f"delay is a number of seconds from 0 up, not {delay!r}.")
        self.delay = delay
        self._rate = bytes_per_second or math.inf
        self._incoming, self._outgoing = _Lane(), _Lane()
        self._buffer = bytearray(max(16, int(min(self._rate * _READ_AHEAD, _LARGEST_READ))))
        self._paused = False
        self._open = ExitStack()
        self._next_read: asyncio.TimerHandle | None = None

    async def connect(self, client_socket: socket.socket, host: str, port: int) -> None:
        """Join one end of a socket pair to the server. Call `cut` in the end, even if this fails."""
        loop = asyncio.get_running_loop()
        self._client_socket = client_socket
        self._client, _ = await loop.create_connection(lambda: _ClientSide(self), sock=self._client_socket)
        self._open.callback(self._client.abort)
        *others, last = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        for family, *_, address in others:
            with suppress(OSError):
                return await self._connect_to(family, address)
        await self._connect_to(last[0], last[-1])

    async def _connect_to(self, family: int, address: Any) -> None:
        loop, sock = asyncio.get_running_loop(), socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        try:
            sock.setblocking(False)
            if self._rate < math.inf:
                # Loopback's usual window would hide minutes of a slow link's backlog from the server. A small window
                # needs small segments, and both have to be set before connecting.
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, max(2 * len(self._buffer), 4 * _SEGMENT))
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT)
            await loop.sock_connect(sock, address)
            await loop.create_connection(lambda: self, sock=sock)
        except BaseException:
            sock.close()
            raise

    def slow_down(self) -> None:
        for lane in (self._incoming, self._outgoing):
            lane.rate, lane.delay = self._rate, self.delay

    def send(self, data: bytes) -> None:
        self._outgoing.put(len(data), partial(_write, self._server, data))

    def flush(self) -> None:
        """Hand the server at once all that the SSH client has written."""
        with suppress(OSError):
            while data := self._client_socket.recv(_LARGEST_READ):
                self.send(data)
        for deliver in self._outgoing.clear():
            deliver()

    def pause_reading(self) -> None:
        self._paused = True
        self._server.pause_reading()

    def resume_reading(self) -> None:
        self._paused = False
        if not self._next_read:
            self._server.resume_reading()

    def cut(self) -> None:
        """Close the sockets. What is on its way, in either direction, is lost."""
        self._outgoing.clear()
        self._incoming.clear()
        if self._next_read:
            self._next_read.cancel()
        self._open.close()

    @property
    def is_receiving(self) -> bool:
        """Whether bytes are on their way to the terminal."""
        return bool(self._incoming.queue)

    # What the TCP transport calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._server = cast(asyncio.Transport, transport)
        self._open.callback(self._server.abort)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._incoming.put(nbytes, partial(_write, self._client, bytes(self._buffer[:nbytes])))
        loop = asyncio.get_running_loop()
        if (when := self._incoming.free_at - _READ_AHEAD) > loop.time():
            self._server.pause_reading()
            self._next_read = loop.call_at(when, self._read_on)

    def connection_lost(self, exc: Exception | None) -> None:
        self._outgoing.clear()
        if not self._client.is_closing():
            # Closing would fail the client's next write, and it would lose what it has not read yet.
            self._incoming.put(0, self._client.write_eof)

    def _read_on(self) -> None:
        self._next_read = None
        if not self._paused:
            self._server.resume_reading()


def _write(transport: asyncio.Transport, data: bytes) -> None:
    if not transport.is_closing():
        transport.write(data)
