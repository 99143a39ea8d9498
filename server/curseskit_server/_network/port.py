"""Where a listener's connections come from: sockets of its own, or a supervisor that accepts for several workers."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Protocol

from .._config.settings import Settings
from .addresses import is_loopback
from .admission import Admission, LocalAdmission
from .sockets import Acceptor, bind


class Port(Protocol):
    """A source of accepted connections, with the limits that all of them share."""

    number: int
    #: Whether only this machine can connect.
    is_local: bool
    admission: Admission

    def open(self, accepted: Callable[[socket.socket, str], None]) -> None:
        """Begin to call `accepted(socket, address)` for each new connection."""

    def connection_closed(self) -> None:
        """Called once for each connection that the port has given out, when it has closed."""

    def close(self) -> None:
        """Give out no more connections. This may be called again."""


class BoundPort:
    """The Port that this process listens on itself."""

    def __init__(self, host: str, port: int, option: str, admission: Admission) -> None:
        """Begin to listen. `option` is the flag that names the port. Raises SetupError."""
        self.sockets = bind(host, port, option)
        self.number: int = self.sockets[0].getsockname()[1]
        self.is_local = all(is_loopback(sock.getsockname()[0]) for sock in self.sockets)
        self.admission = admission
        self._acceptor: Acceptor | None = None

    def open(self, accepted: Callable[[socket.socket, str], None]) -> None:
        self._acceptor = Acceptor(self.sockets, accepted)

    def pause(self) -> None:
        """Leave new clients in the kernel's queue until the next `open`."""
        if self._acceptor:
            self._acceptor.stop()
            self._acceptor = None

    def connection_closed(self) -> None:
        pass

    def close(self) -> None:
        self.pause()
        for sock in self.sockets:
            sock.close()


def bind_ports(settings: Settings) -> dict[str, BoundPort]:
    """A port for each way in, by its transport's name. They share the limits on connections. Raises SetupError."""
    admission, ports = LocalAdmission(settings), {}
    with ExitStack() as undo:
        for name, number, option in (("ssh", settings.port, "--port"), ("web", settings.web_port, "--web-port")):
            if number is not None:
                ports[name] = undo.enter_context(closing(BoundPort(settings.host, number, option, admission)))
        undo.pop_all()
    return ports
