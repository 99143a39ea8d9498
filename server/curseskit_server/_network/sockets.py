"""Listening and accepting. asyncio's own server would log a traceback for each connection when files run out."""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Final

from .._errors import SetupError, cause_of
from .._telemetry.log import event

#: The kernel takes no more from us while this much is unsent, so a stall shows in kilobytes and not megabytes.
MAX_UNSENT_IN_KERNEL: Final = 16 * 1024
_BACKLOG: Final = 4096
_ACCEPTS_PER_TURN: Final = 16
_RETRY_TIME: Final = 0.1
_EXHAUSTED: Final = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)


def bind(host: str, port: int, option: str = "--port") -> list[socket.socket]:
    """Listen on each of the host's addresses, all on one port. Raises SetupError, which may name the `option`."""
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError) as error:
        raise SetupError(
            f"cannot listen on {host}: {getattr(error, 'strerror', None) or error}; check --host"
        ) from None
    addresses = list(dict.fromkeys((family, address) for family, _, _, _, address in found))
    sockets: list[socket.socket] = []
    with ExitStack() as on_failure:
        for number, (family, address) in enumerate(addresses, 1):
            both = address[0] == "::" and len(addresses) == 1 and socket.has_dualstack_ipv6()
            try:
                sock = socket.create_server(
                    (address[0], port, *address[2:]), family=family, backlog=_BACKLOG, dualstack_ipv6=both
                )
            except OSError as error:
                # "localhost" often names ::1 on a machine without IPv6.
                if error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT) and (sockets or number < len(addresses)):
                    continue
                advice = (
                    f"choose another {option}" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "check --host"
                )
                raise SetupError(f"cannot listen on {host} port {port}: {cause_of(error)}; {advice}") from None
            sockets.append(on_failure.enter_context(sock))
            sock.setblocking(False)
            port = sock.getsockname()[1]
        on_failure.pop_all()
    return sockets


class Acceptor:
    """Accepts connections, and calls `accepted(socket, address)` for each."""

    def __init__(self, sockets: list[socket.socket], accepted: Callable[[socket.socket, str], None]) -> None:
        self._sockets = sockets
        self._accepted = accepted
        self._loop = asyncio.get_running_loop()
        self._retry: asyncio.TimerHandle | None = None
        self._exhausted = False
        self._listen()

    def stop(self) -> None:
        """Accept no more, even if this is called from `accepted`. The sockets stay open."""
        self._stop_listening()
        self._sockets = []

    def _listen(self) -> None:
        for sock in self._sockets:
            self._loop.add_reader(sock, self._accept, sock)

    def _stop_listening(self) -> None:
        if self._retry:
            self._retry.cancel()
        for sock in self._sockets:
            self._loop.remove_reader(sock)

    def _accept(self, listening: socket.socket) -> None:
        for _ in range(_ACCEPTS_PER_TURN):
            try:
                sock, address = listening.accept()
            except OSError as error:  # Most often there is nobody left, or the client has already gone.
                if error.errno in _EXHAUSTED:
                    self._pause(error)
                return
            self._exhausted = False
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if option := getattr(socket, "TCP_NOTSENT_LOWAT", None):
                    sock.setsockopt(socket.IPPROTO_TCP, option, MAX_UNSENT_IN_KERNEL)
            self._accepted(sock, address[0])
            if not self._sockets:
                return

    def _pause(self, error: OSError) -> None:
        """Stop accepting for a moment, since files or memory have run out. New clients wait in the kernel's queue."""
        if not self._exhausted:
            self._exhausted = True
            event("accept_paused", level=logging.WARNING, reason=error.strerror)
        self._stop_listening()
        self._retry = self._loop.call_later(_RETRY_TIME, self._listen)
