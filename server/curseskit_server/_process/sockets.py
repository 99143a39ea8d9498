"""A session's sockets, known so that a thread which is stuck in one can be got out."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from .patching import Patches

if TYPE_CHECKING:
    from .process import Process


def _init(process: Process, original: Callable[..., None], sock: socket.socket, /, *args: Any, **kwargs: Any) -> None:
    original(sock, *args, **kwargs)
    if process.sockets is None:
        process.sockets = WeakSet()
    process.sockets.add(sock)


def shut_down(process: Process) -> None:
    """End every recv, send, accept and connect that is under way."""
    with suppress(RuntimeError):  # a socket was made meanwhile, and the caller will be back
        for sock in list(process.sockets or ()):
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)


def install(patches: Patches) -> None:
    patches.function(socket.socket, "__init__", _init)
