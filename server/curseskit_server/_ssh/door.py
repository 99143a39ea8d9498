"""All of one server's connections: letting them in, counting them, and closing them."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Final

from .._auth.policies import Rules
from .._limits import ConnectionRate, Handshakes, open_file_limit
from .._live.lobby import Lobby
from .._live.refusal import CLOSING, Refusal
from .._network.proxy import Balancers
from .._settings import Settings
from . import refusals
from .internals import server_options
from .library import asyncssh
from .sockets import Acceptor
from .wire import Wire

#: Open files that newcomers may not take, so that running apps can still open theirs. At most a quarter of the limit.
RESERVED_FILES: Final = 128
#: Closed connections that wait for their client to close too.
MAX_PARTING: Final = 256
_READ_SIZE: Final = 36 * 1024  # the largest packet of input, with room for its framing


class Door:
    def __init__(
        self,
        sockets: list[socket.socket],
        host_key: asyncssh.SSHKey,
        rules: Rules,
        lobby: Lobby,
        settings: Settings,
    ) -> None:
        self.loop = asyncio.get_running_loop()
        self.rules = rules
        self.lobby = lobby
        self.settings = settings
        self.options = server_options(host_key)
        self.rate = ConnectionRate(settings.max_connections_per_minute)
        self.handshakes = Handshakes[Wire](settings.max_handshakes)
        #: Every socket is read into this, and what was read is copied out at once.
        self.buffer = memoryview(bytearray(_READ_SIZE))
        self.accepting = True
        #: Whether every session is being ended now.
        self.closing = False
        self.wires: set[Wire] = set()
        self.balancers = Balancers(settings.proxy_from)
        self._arriving: set[asyncio.Task[object]] = set()
        self._parting: dict[Wire, None] = {}
        self._acceptor = Acceptor(sockets, self._accepted)

    # For connections.

    def arrived(self, wire: Wire, descriptor: int) -> Refusal | None:
        self.wires.add(wire)
        if not self.accepting:
            return CLOSING
        limit = open_file_limit()
        reserved = min(RESERVED_FILES, limit // 4)
        if descriptor >= limit - reserved:  # The kernel gives out the lowest number that is free.
            self._cut_parting(reserved // 4)
            return refusals.NO_FILES
        return None

    def has_room_for(self, wire: Wire) -> bool:
        """Count a handshake. If there is no room, it or another is refused."""
        loser = self.handshakes.add(wire, wire.address)
        if loser:
            loser.refuse(refusals.BUSY)
        return loser is not wire

    def parting(self, wire: Wire) -> None:
        self.handshakes.discard(wire)
        if self.accepting:
            self._cut_parting(MAX_PARTING - 1)
        self._parting[wire] = None

    def left(self, wire: Wire) -> None:
        self.wires.discard(wire)
        self.handshakes.discard(wire)
        self._parting.pop(wire, None)

    def refused(self, refusal: Refusal, address: str, detail: str | None = None, user: str | None = None) -> None:
        level = logging.WARNING if refusal is refusals.NO_FILES else logging.INFO
        self.lobby.refusals.add(refusal, level=level, user=user, address=address, detail=detail)

    # For the server.

    def stop_accepting(self) -> None:
        self.accepting = False
        self._acceptor.close()

    async def close(self, deadline: float) -> None:
        """Let clients take their last output until the loop's clock shows `deadline`, and then close them all."""
        self.stop_accepting()
        try:
            await self._until(lambda: not self._arriving and not any(map(_has_channels, self.wires)), deadline)
            for wire in list(self.wires):
                wire.part(CLOSING)
            await self._until(lambda: not self.wires, self.loop.time() + 0.2)
        finally:
            for task in self._arriving:
                task.cancel()
            for wire in list(self.wires):
                wire.cut()
        for _ in range(3):  # The turns that a transport, its connection and then its channels take to tidy up.
            await asyncio.sleep(0)

    async def _until(self, condition: Callable[[], bool], deadline: float) -> None:
        pause = 0.001
        while not condition() and self.loop.time() < deadline:
            await asyncio.sleep(pause)
            pause = min(pause * 2, 0.05)

    def _accepted(self, sock: socket.socket, address: str) -> None:
        task = self.loop.create_task(self.loop.connect_accepted_socket(partial(Wire, self, address), sock))
        self._arriving.add(task)
        task.add_done_callback(partial(self._connected, sock))

    def _connected(self, sock: socket.socket, task: asyncio.Task[object]) -> None:
        self._arriving.discard(task)
        if task.cancelled() or task.exception():
            with suppress(OSError):
                sock.close()

    def _cut_parting(self, keep: int) -> None:
        while len(self._parting) > keep:
            oldest = next(iter(self._parting))
            del self._parting[oldest]
            oldest.cut()


def _has_channels(wire: Wire) -> bool:
    return bool(wire.connection and wire.connection.channels)
