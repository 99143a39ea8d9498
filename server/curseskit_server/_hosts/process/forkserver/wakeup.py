"""Waiting for a socket and for child processes at once, with no thread."""

from __future__ import annotations

import os
import select
import signal
import socket


class ChildWakeup:
    """Turns SIGCHLD into something that can be waited for beside sockets."""

    def __init__(self) -> None:
        self._reader, self._writer = os.pipe()
        for end in (self._reader, self._writer):
            os.set_blocking(end, False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._writer, warn_on_full_buffer=False)

    def wait(self, *sockets: socket.socket, timeout: float | None = None) -> list[socket.socket]:
        """Wait until a child has changed its state or a socket is readable. Returns the sockets that are."""
        ready = select.select([self._reader, *(each.fileno() for each in sockets)], [], [], timeout)[0]
        if self._reader in ready:
            os.read(self._reader, 4096)
        return [each for each in sockets if each.fileno() in ready]

    def close(self) -> None:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.close(self._reader)
        os.close(self._writer)
