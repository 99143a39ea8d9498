"""A worker's side of its supervisor: what its server uses in place of a port, a host key and /metrics of its own."""

from __future__ import annotations

import asyncio
import json
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from .._errors import SetupError
from .._hosts.process.forkserver.linux import die_with_parent
from .._telemetry.lag import measure_lag
from .._telemetry.metrics import Metrics
from .control import PROTOCOL, Briefing, ControlLink, WorkerSockets, encode
from .figures import snapshot
from .handoff import HandedPort
from .limits import RemoteSessions


class Worker:
    """This process, as a worker."""

    def __init__(self, variable: str) -> None:
        """`variable` is the value of VARIABLE. Raises SetupError if the supervisor is of a release that is too old."""
        protocol, *descriptors = map(int, variable.split(","))
        if protocol != PROTOCOL:
            raise SetupError("this release of curseskit cannot work under the running supervisor; restart the server")
        self.sockets = WorkerSockets(*(socket.socket(fileno=each) for each in descriptors))
        for sock in self.sockets:
            sock.set_inheritable(False)
        # The supervisor sends nothing more until the worker is ready, so the buffer cannot swallow a message.
        with self.sockets.control.makefile("rb") as control:
            self.briefing = Briefing(*json.loads(control.readline()))
        _die_with(self.briefing.supervisor)
        #: Set when newer workers have taken over, and this one gets no more connections.
        self.replaced = asyncio.Event()
        self.metrics = Metrics()
        #: The name of the server's choice of auth, which the supervisor logs.
        self.admits = ""
        self._link = ControlLink()
        self._link.handlers |= {"report": self._report, "replaced": self.replaced.set}
        self._link.on_lost = lambda: os._exit(1)
        self.port = HandedPort(self.briefing, self._link, self.sockets.connections)
        self.other_workers = RemoteSessions(self._link, self.sockets.counts)

    @asynccontextmanager
    async def linked(self) -> AsyncIterator[None]:
        """Answer the supervisor for as long as the block lasts."""
        await self._link.open(self.sockets.control.dup())
        lag = asyncio.create_task(measure_lag(self.metrics)) if self._has_metrics else None
        try:
            yield
        finally:
            if lag:
                lag.cancel()
            self._report()
            self._link.close()

    def ready(self) -> None:
        """Tell the supervisor to send connections."""
        self._report()
        self._link.send("ready", self.admits)

    def failed(self, reason: str) -> None:
        """Tell the supervisor why this worker cannot start. It needs no event loop."""
        with suppress(OSError):
            self.sockets.control.sendall(encode("failed", reason))

    def close(self) -> None:
        """Close the sockets, but for the log's, which a thread may write to until the process ends."""
        self.sockets.log.detach()
        for sock in self.sockets:
            sock.close()

    @property
    def _has_metrics(self) -> bool:
        return self.briefing.metrics_port is not None

    def _report(self) -> None:
        self._link.send("report", snapshot(self.metrics) if self._has_metrics else [])


def _die_with(supervisor: int) -> None:
    """Have Linux kill this process when the supervisor dies. That works even if an app holds the interpreter."""
    if sys.platform == "linux":
        die_with_parent()
        if os.getppid() != supervisor:
            os._exit(1)
