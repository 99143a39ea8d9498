"""Passes accepted connections from the supervisor to a worker.

The supervisor says that connections are waiting, and sends them only when the worker asks. So those that wait for a
worker which is stuck or dead can still be given to another.
"""

from __future__ import annotations

import socket
from collections.abc import Callable, Mapping
from itertools import zip_longest
from typing import Final, NamedTuple

from .._network.admission import Admission
from .limits import RemoteAdmission
from .link import MAX_SOCKETS, WorkerLink

#: The most connections that wait for one worker.
MAX_WAITING: Final = 256


class Arrival(NamedTuple):
    """A connection, and the name of the port that it came to."""

    port: str
    socket: socket.socket


class Handoff:
    """The supervisor's queue of connections for one worker."""

    def __init__(self, link: WorkerLink) -> None:
        #: How many connections the worker has, with those in the queue.
        self.load = 0
        self._link = link
        self._waiting: list[Arrival] = []
        self._has_offered = False
        link.handlers |= {"take_connections": self._send, "connection_closed": self._count_off}

    def give(self, arrival: Arrival) -> bool:
        """Queue a connection, or return False if the queue is full."""
        if len(self._waiting) >= MAX_WAITING:
            return False
        self._waiting.append(arrival)
        self.load += 1
        self._offer()
        return True

    def take_back(self) -> list[Arrival]:
        """Empty the queue."""
        waiting, self._waiting = self._waiting, []
        self.load -= len(waiting)
        return waiting

    def _offer(self) -> None:
        if self._waiting and not self._has_offered:
            self._has_offered = True
            self._link.send("connections_wait")

    def _send(self) -> None:
        batch, self._waiting = self._waiting[:MAX_SOCKETS], self._waiting[MAX_SOCKETS:]
        self._link.send("connections", [each.port for each in batch], sockets=[each.socket for each in batch])
        self._has_offered = False
        self._offer()

    def _count_off(self) -> None:
        self.load -= 1


class HandedPort:
    """A Port of a worker, whose connections the supervisor has accepted."""

    def __init__(self, link: WorkerLink, admission: Admission, number: int, is_local: bool) -> None:
        self.number = number
        self.is_local = is_local
        self.admission = admission
        self.is_open = False
        self._link = link

    def open(self, accepted: Callable[[socket.socket, str], None]) -> None:
        self.is_open = True
        self._accepted = accepted

    def connection_closed(self) -> None:
        self._link.send("connection_closed")

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._link.send("leaving")

    def receive(self, connection: socket.socket) -> None:
        try:
            address = connection.getpeername()[0]
        except OSError:  # The client has gone already.
            connection.close()
            self.connection_closed()
        else:
            self._accepted(connection, address)


def handed_ports(link: WorkerLink, described: Mapping[str, tuple[int, bool]]) -> dict[str, HandedPort]:
    """A worker's ports by name, given the number of each and whether it is local. They share one Admission."""
    admission = RemoteAdmission(link)
    ports = {name: HandedPort(link, admission, *description) for name, description in described.items()}

    def offered() -> None:
        if all(port.is_open for port in ports.values()):
            link.send("take_connections")

    def arrived(names: list[str]) -> None:
        for name, connection in zip_longest(names, link.take_sockets()):
            if connection:
                ports[name].receive(connection)
            else:
                ports[name].connection_closed()

    link.handlers |= {"connections_wait": offered, "connections": arrived}
    return ports
