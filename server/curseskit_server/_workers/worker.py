"""A worker's side of its supervisor: what its server uses in place of ports, a host key and /metrics of its own."""

from __future__ import annotations

import asyncio
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Final

from .._errors import SetupError
from .._hosts.process.forkserver.linux import die_with_parent
from .._telemetry.lag import measure_lag
from .._telemetry.metrics import Metrics
from .control import PROTOCOL, Briefing
from .figures import snapshot
from .handoff import handed_ports
from .hub import HubBus
from .limits import RemoteSessions
from .link import WorkerLink

#: Seconds that a worker which has stopped waits for the supervisor to take its last messages.
_LAST_WORDS_TIME: Final = 1.0


class Worker:
    """This process, as a worker."""

    def __init__(self, variable: str) -> None:
        """`variable` is the value of VARIABLE. Raises SetupError if the supervisor is of a release that is too old."""
        protocol, descriptor, *_ = map(int, variable.split(","))
        if protocol != PROTOCOL:
            raise SetupError("this release of curseskit cannot work under the running supervisor; restart the server")
        os.set_inheritable(descriptor, False)
        self._link = WorkerLink(socket.socket(fileno=descriptor))
        self.briefing = Briefing(*self._link.first_message())
        _die_with(self.briefing.supervisor)
        #: Set when newer workers have taken over, and this one gets no more connections.
        self.replaced = asyncio.Event()
        self.metrics = Metrics()
        #: The name of the server's choice of auth, which the supervisor logs.
        self.admits = ""
        self._link.handlers |= {"report": self._report, "replaced": self.replaced.set}
        self._link.on_closed.append(lambda: os._exit(1))
        self.ports = handed_ports(self._link, self.briefing.ports)
        self.bus = HubBus(self._link)
        self.other_workers = RemoteSessions(self._link, self.briefing.site)

    @asynccontextmanager
    async def linked(self) -> AsyncIterator[None]:
        """Answer the supervisor for as long as the block lasts."""
        self._link.open()
        lag = asyncio.create_task(measure_lag(self.metrics)) if self._has_metrics else None
        try:
            yield
        finally:
            if lag:
                lag.cancel()
            self._report()
            self._link.stop()

    def ready(self) -> None:
        """Tell the supervisor to send connections."""
        self._report()
        self._link.send("ready", self.admits)

    def log(self, record: bytes) -> None:
        """Pass on one record of the log, from a thread that may wait."""
        self._link.send_and_wait("log", record)

    def failed(self, reason: str) -> None:
        """Tell the supervisor why this worker cannot start."""
        self._link.send("failed", reason.encode(errors="backslashreplace").decode())

    def close(self) -> None:
        """Send what is still queued, once the event loop has ended. The link stays open for the log's thread."""
        self._link.send_and_wait("leaving", timeout=_LAST_WORDS_TIME)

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
