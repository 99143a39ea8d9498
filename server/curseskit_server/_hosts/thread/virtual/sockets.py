"""A session's sockets, known so that a thread which is stuck in one can be got out, and their default timeout."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from .patching import Patches

if TYPE_CHECKING:
    from .process import VirtualProcess


def _init(
    process: VirtualProcess, original: Callable[..., None], sock: socket.socket, /, *args: Any, **kwargs: Any
) -> None:
    original(sock, *args, **kwargs)
    if process.socket_timeout is not None:
        socket.socket.settimeout(sock, process.socket_timeout)
    if process.sockets is None:
        process.sockets = WeakSet()
    process.sockets.add(sock)


def _set_default_timeout(process: VirtualProcess, _original: object, seconds: float | None, /) -> None:
    if seconds is not None and not seconds >= 0:
        raise ValueError("Timeout value out of range")
    process.socket_timeout = None if seconds is None else float(seconds)


def shut_down(process: VirtualProcess) -> None:
    """End every recv, send, accept and connect that is under way."""
    with suppress(RuntimeError):  # a socket was made meanwhile, and the caller will be back
        for sock in list(process.sockets or ()):
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)


def install(patches: Patches) -> None:
    patches.function(socket.socket, "__init__", _init)
    patches.function(socket, "setdefaulttimeout", _set_default_timeout)
    patches.function(socket, "getdefaulttimeout", lambda process, _: process.socket_timeout)
