"""Tracks a session's sockets, so that threads blocked on them can be freed, and keeps its default timeout."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final
from weakref import WeakSet

from ..base.interface import ProcessView
from ..base.patching import Patches

_OPEN: Final = "socket.sockets"
_TIMEOUT: Final = "socket.timeout"


def _init(
    process: ProcessView, original: Callable[..., None], sock: socket.socket, /, *args: Any, **kwargs: Any
) -> None:
    original(sock, *args, **kwargs)
    if (timeout := process.attributes.get(_TIMEOUT)) is not None:
        socket.socket.settimeout(sock, timeout)
    process.attributes.setdefault(_OPEN, WeakSet()).add(sock)


def _set_default_timeout(process: ProcessView, _original: object, seconds: float | None, /) -> None:
    if seconds is not None and not seconds >= 0:
        raise ValueError("Timeout value out of range")
    process.attributes[_TIMEOUT] = None if seconds is None else float(seconds)


def shut_down(process: ProcessView) -> None:
    """End every recv, send, accept and connect that is under way."""
    with suppress(RuntimeError):  # a socket was made meanwhile, and the caller will be back
        for sock in list(process.attributes.get(_OPEN, ())):
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)


def install(patches: Patches) -> None:
    patches.function(socket.socket, "__init__", _init)
    patches.function(socket, "setdefaulttimeout", _set_default_timeout)
    patches.function(socket, "getdefaulttimeout", lambda process, _: process.attributes.get(_TIMEOUT))
