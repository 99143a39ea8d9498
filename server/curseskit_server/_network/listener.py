"""A listening port and all its connections: admitting them, counting them, and closing them."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable
from functools import partial
from typing import Final

from .._config.settings import Settings
from .._errors import CLOSING, Refusal
from .._telemetry.faults import internal_error
from . import reasons
from .connection import TCPConnection
from .limits import open_file_limit
from .port import Port
from .proxy import Balancers

#: Open files that new connections may not take, so that running apps can open theirs. At most a quarter of the limit.
RESERVED_FILES: Final = 128
#: Connections that we have closed and that wait for their client to close too.
MAX_HALF_CLOSED: Final = 256
_READ_SIZE: Final = 36 * 1024  # the largest packet of input, with room for its framing


class TCPListener:
    """Accepts connections, and holds the limits that they share. A subclass supplies the protocol."""

    def __init__(self, port: Port, settings: Settings) -> None:
        self.loop = asyncio.get_running_loop()
        self.settings = settings
        self.port = port
        self.admission = port.admission
        self.balancers = Balancers(settings.proxy_from)
        #: Every socket is read into this one buffer, and what was read is copied out at once.
        self.buffer = memoryview(bytearray(_READ_SIZE))
        self.accepting = False
        #: Set by the server while it ends every session.
        self.closing = False
        self.connections: set[TCPConnection] = set()
        self._arriving: set[asyncio.Task[object]] = set()
        self._half_closed: dict[TCPConnection, None] = {}  # oldest first

    # What a subclass supplies.

    async def prepare(self) -> None:
        """Do what the protocol needs before `start_accepting`."""

    def new_connection(self, address: str) -> TCPConnection:
        raise NotImplementedError

    def log_refusal(self, refusal: Refusal, address: str, detail: str | None = None) -> None:
        raise NotImplementedError

    # What connections call.

    def add(self, connection: TCPConnection, descriptor: int) -> Refusal | None:
        """Keep track of a new connection. Returns the reason if it must be refused at once."""
        self.connections.add(connection)
        if not self.accepting:
            return CLOSING
        limit = open_file_limit()
        reserved = min(RESERVED_FILES, limit // 4)
        if descriptor >= limit - reserved:  # The kernel gives out the lowest number that is free.
            self._drop_half_closed(keep=reserved // 4)
            return reasons.NO_FILES
        return None

    def mark_half_closed(self, connection: TCPConnection) -> None:
        self.admission.discard(connection)
        if self.accepting:
            self._drop_half_closed(keep=MAX_HALF_CLOSED - 1)
        self._half_closed[connection] = None

    def remove(self, connection: TCPConnection) -> None:
        self.connections.discard(connection)
        self.admission.discard(connection)
        self._half_closed.pop(connection, None)
        self.port.connection_closed()

    # What the server calls.

    @property
    def idle(self) -> bool:
        """Whether no connection is open or on its way."""
        return not (self.connections or self._arriving)

    def start_accepting(self) -> None:
        self.accepting = True
        self.port.open(self._accepted)

    def stop_accepting(self) -> None:
        self.accepting = False
        self.port.close()

    async def close(self, deadline: float) -> None:
        """Let clients take their last output until the loop's clock shows `deadline`, and then close them all."""
        self.stop_accepting()
        try:
            await self._until(lambda: not (self._arriving or any(each.in_use for each in self.connections)), deadline)
            for connection in list(self.connections):
                connection.disconnect(CLOSING)
            await self._until(lambda: not self.connections, self.loop.time() + 0.2)
        finally:
            for task in self._arriving:
                task.cancel()
            for connection in list(self.connections):
                connection.drop()
        for _ in range(3):  # A transport, its protocol and then its channels each take a turn of the loop to tidy up.
            await asyncio.sleep(0)

    async def _until(self, condition: Callable[[], bool], deadline: float) -> None:
        pause = 0.001
        while not condition() and self.loop.time() < deadline:
            await asyncio.sleep(pause)
            pause = min(pause * 2, 0.05)

    def _accepted(self, sock: socket.socket, address: str) -> None:
        task = self.loop.create_task(self.loop.connect_accepted_socket(partial(self.new_connection, address), sock))
        self._arriving.add(task)
        task.add_done_callback(partial(self._connected, sock))

    def _connected(self, sock: socket.socket, task: asyncio.Task[object]) -> None:
        self._arriving.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, OSError):
            internal_error(error)
        if error or task.cancelled():
            sock.close()
            self.port.connection_closed()

    def _drop_half_closed(self, keep: int) -> None:
        while len(self._half_closed) > keep:
            oldest = next(iter(self._half_closed))
            del self._half_closed[oldest]
            oldest.drop()
