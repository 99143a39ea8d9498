"""The sockets between the supervisor and one worker, and the messages on the one that controls it."""

from __future__ import annotations

import asyncio
import json
import signal
import socket
from collections.abc import Callable
from typing import Any, Final, NamedTuple, cast

#: Raise this whenever a message changes. A supervisor may start workers from a newer release than its own.
PROTOCOL: Final = 1
#: The variable that tells a process that it is a worker. It holds PROTOCOL, and the descriptors of its WorkerSockets.
VARIABLE: Final = "_CURSESKIT_WORKER"
#: Tells a worker to wait no longer for its users. A second SIGTERM cannot mean that, since a service manager may
#: send one to every process, and the supervisor then sends another.
HURRY: Final = signal.SIGQUIT
#: Ends each record on the log's socket. A record may have several lines, but it never holds a control character.
END_OF_RECORD: Final = b"\0"


class WorkerSockets(NamedTuple):
    """A worker's ends of its socket pairs."""

    #: Messages in both directions, for a ControlLink.
    control: socket.socket
    #: Clients' sockets, each sent with one byte.
    connections: socket.socket
    #: The supervisor's counts of sessions, which a worker waits for outside its event loop.
    counts: socket.socket
    #: The worker's log.
    log: socket.socket
    #: Topics, presence and relayed terminals.
    bus: socket.socket


class Briefing(NamedTuple):
    """The first message to a worker: what it cannot learn from the command line."""

    supervisor: int
    port: int
    is_local: bool
    metrics_port: int | None
    #: The private key in OpenSSH's format, so that all workers have the same one whatever becomes of its file.
    host_key: str


def encode(*message: object) -> bytes:
    return json.dumps(message).encode() + b"\n"


class ControlLink(asyncio.Protocol):
    """Carries messages, each a JSON list on one line: the name of a handler, and then its arguments."""

    def __init__(self) -> None:
        self.handlers: dict[str, Callable[..., object]] = {}
        #: Called when the other process has closed its end, or has died.
        self.on_lost: Callable[[], object] = lambda: None
        self._transport: asyncio.Transport | None = None
        self._unfinished = b""

    async def open(self, sock: socket.socket) -> None:
        await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=sock)

    def send(self, name: str, *arguments: object) -> None:
        """Send a message, or drop it if the link is closed."""
        if self._transport and not self._transport.is_closing():
            self._transport.write(encode(name, *arguments))

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        for line in lines:
            message: list[Any] = json.loads(line)
            try:
                self.handlers[message[0]](*message[1:])
            except Exception as error:  # asyncio would close the link, and so end every session of the worker.
                asyncio.get_running_loop().call_exception_handler({"message": message[0], "exception": error})

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport:
            self._transport = None
            self.on_lost()
