"""Passes accepted connections from the supervisor to a worker, as descriptors on a Unix socket."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable
from typing import Final

from .._network.admission import Admission
from .control import Briefing, ControlLink
from .limits import RemoteAdmission

_CONNECTIONS_PER_TURN: Final = 16


def _receive(queue: socket.socket) -> socket.socket | None:
    """Take one connection from the queue. Raises OSError if the queue is empty or closed.

    Returns None if the connection was lost because this process is out of descriptors.
    """
    data, descriptors, _, _ = socket.recv_fds(queue, 1, 1)
    if not data:
        raise ConnectionResetError
    if not descriptors:
        return None
    connection = socket.socket(fileno=descriptors[0])
    connection.set_inheritable(False)
    return connection


class Handoff:
    """The supervisor's side of one worker's queue of connections.

    It keeps the worker's end open too. So it can take back the connections that a dead or stuck worker has not
    picked up, and the kernel sees to it that each goes to only one process.
    """

    def __init__(self, link: ControlLink) -> None:
        self._own_end, self.workers_end = socket.socketpair()
        self._own_end.setblocking(False)
        self.workers_end.setblocking(False)
        #: How many connections the worker has, with those in its queue.
        self.load = 0
        link.handlers["connection_closed"] = self._count_off

    def give(self, connection: socket.socket) -> bool:
        """Pass a connection on, and close it here. Returns False, and leaves it open, if the queue is full."""
        try:
            socket.send_fds(self._own_end, [b"."], [connection.fileno()])
        except OSError:
            return False
        connection.close()
        self.load += 1
        return True

    def take_back(self) -> list[socket.socket]:
        """Empty the queue."""
        connections: list[socket.socket] = []
        while True:
            try:
                connection = _receive(self.workers_end)
            except OSError:
                return connections
            self._count_off()
            if connection:
                connections.append(connection)

    def close(self) -> None:
        self._own_end.close()
        self.workers_end.close()

    def _count_off(self) -> None:
        self.load -= 1


class HandedPort:
    """The Port of a worker, whose connections the supervisor has accepted."""

    def __init__(self, briefing: Briefing, link: ControlLink, queue: socket.socket) -> None:
        self.number = briefing.port
        self.is_local = briefing.is_local
        self.admission: Admission = RemoteAdmission(link)
        self._link = link
        self._queue = queue
        self._open = False

    def open(self, accepted: Callable[[socket.socket, str], None]) -> None:
        self._open = True
        self._queue.setblocking(False)
        asyncio.get_running_loop().add_reader(self._queue, self._pick_up, accepted)

    def connection_closed(self) -> None:
        self._link.send("connection_closed")

    def close(self) -> None:
        if self._open:
            self._open = False
            asyncio.get_running_loop().remove_reader(self._queue)
            self._link.send("leaving")

    def _pick_up(self, accepted: Callable[[socket.socket, str], None]) -> None:
        for _ in range(_CONNECTIONS_PER_TURN):
            try:
                connection = _receive(self._queue)
            except OSError:
                return
            if connection and (address := _peer_of(connection)):
                accepted(connection, address)
            else:
                self.connection_closed()


def _peer_of(connection: socket.socket) -> str | None:
    """The client's address. If the client has already gone, the socket is closed and the result is None."""
    try:
        return str(connection.getpeername()[0])
    except OSError:
        connection.close()
        return None
