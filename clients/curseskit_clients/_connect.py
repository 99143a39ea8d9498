"""A terminal on a server that is already running."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Unpack

from ._connection import Target
from ._options import TerminalOptions
from ._server_handle import ServerHandle
from ._terminal import Terminal


@asynccontextmanager
async def connect(
    host: str,
    port: int = 22,
    *,
    known_hosts: str | os.PathLike[str] | None = None,
    host_fingerprint: str | None = None,
    check_host_key: bool = True,
    **options: Unpack[TerminalOptions],
) -> AsyncIterator[Terminal]:
    """Open a terminal on any SSH server.

    Its host key must have `host_fingerprint`, or else be in `known_hosts`, which is ~/.ssh/known_hosts by default.
    With no `key` and no `password`, your agent and the keys in ~/.ssh are tried.
    """
    handle = ServerHandle("own")
    handle.target = Target(host, port, known_hosts, host_fingerprint, check_host_key)
    terminal = Terminal(handle, options)
    await terminal._open()
    try:
        yield terminal
    finally:
        await terminal._close()
    if report := handle.calls.take_forgotten():
        raise AssertionError(report)
