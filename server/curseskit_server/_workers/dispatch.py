"""Chooses the worker for each new connection.

The supervisor accepts them all. If the workers shared the ports, the kernel would spread newcomers unevenly, would go
on giving them to a stuck worker, and would reset those that wait for one which exits.
"""

from __future__ import annotations

import asyncio
import socket
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Final

from .._network.port import BoundPort
from .handoff import Arrival
from .process import WorkerProcess

#: A worker that has not answered for this many seconds gets no newcomers while another one answers.
SLOW_SILENCE: Final = 0.9
_RETRY_TIME: Final = 0.05


class Dispatcher:
    """Gives each newcomer to the worker with the fewest connections. While none can take one, newcomers wait."""

    def __init__(self, ports: Mapping[str, BoundPort]) -> None:
        #: The workers that take newcomers. The one that has waited longest for a newcomer is first.
        self.workers: list[WorkerProcess] = []
        self._ports = ports
        self._waiting: deque[Arrival] = deque()
        self._retry: asyncio.TimerHandle | None = None
        self._accepting = self._closed = False

    def serve_with(self, workers: list[WorkerProcess]) -> None:
        if not self._closed:
            self.workers = list(workers)
            self.dispatch([])

    def dispatch(self, connections: list[Arrival]) -> None:
        """Hand out these connections, after any that are waiting."""
        waiting = self._waiting
        waiting += connections
        if self._closed:
            while waiting:
                waiting.pop().socket.close()
            return
        while waiting and self._give(waiting[0]):
            waiting.popleft()
        if self._retry:
            self._retry.cancel()
        if waiting and self.workers:
            self._retry = asyncio.get_running_loop().call_later(_RETRY_TIME, self.dispatch, [])
        for name, port in self._ports.items():
            if waiting:
                port.pause()
            elif not self._accepting:
                port.open(partial(self._accepted, name))
        self._accepting = not waiting

    def relieve_slow_workers(self) -> None:
        """Move the newcomers that wait for a slow worker to another."""
        slow = [worker for worker in self.workers if _is_slow(worker)]
        for worker in slow if len(slow) < len(self.workers) else ():
            worker.take_back()

    def close(self) -> None:
        """Close the ports, and the connections that no worker has picked up."""
        self._closed = True
        for port in self._ports.values():
            port.close()
        workers, self.workers = self.workers, []
        self.dispatch([])
        for worker in workers:
            worker.take_back()

    def _accepted(self, port: str, connection: socket.socket, _address: str) -> None:
        self.dispatch([Arrival(port, connection)])

    def _give(self, connection: Arrival) -> bool:
        for worker in sorted(self.workers, key=lambda worker: (_is_slow(worker), worker.handoff.load)):
            if not worker.left.is_set() and worker.handoff.give(connection):
                self.workers.remove(worker)
                self.workers.append(worker)
                return True
        return False


def _is_slow(worker: WorkerProcess) -> bool:
    return worker.silence > SLOW_SILENCE
