"""Opening connections as one user, with a terminal's options."""

from __future__ import annotations

import asyncio

from ._connection import ClientConnection
from ._link import NetworkLink
from ._options import TerminalOptions
from ._receiver import ChannelEnd
from ._running_test import default_timeout
from ._server_handle import ServerHandle

__tracebackhide__ = True


class Dialer:
    """Logs in for a terminal, and again for each command that the terminal runs."""

    def __init__(self, handle: ServerHandle, user: str, options: TerminalOptions) -> None:
        known = TerminalOptions.__annotations__
        if unknown := options.keys() - known.keys():
            raise TypeError(f"{min(unknown)!r} is not one of a terminal's options: {', '.join(known)}")
        if options.get("background", "dark") not in ("dark", "light"):
            raise ValueError(f'background is "dark" or "light", not {options["background"]!r}.')
        self.handle = handle
        self.user = user
        self.timeout = options.get("timeout", default_timeout())
        self.keys = handle.keys_for(user, options)
        self._options = options

    async def open(
        self, end: ChannelEnd, command: str | None, term: str | None = None, size: tuple[int, int] = (0, 0)
    ) -> tuple[ClientConnection, NetworkLink]:
        """Log in on a new connection, and open a session whose output goes to `end`. With no `term` it has no pty."""
        options, target = self._options, self.handle.target
        link = NetworkLink(options.get("bytes_per_second"), options.get("delay", 0))
        connection = ClientConnection(target, link)
        try:
            async with asyncio.timeout(self.timeout):
                await connection.log_in(self.user, self.keys, options.get("password"))
                await connection.open_session(end, term, size, command, options.get("env") or {})
        except BaseException as error:
            await connection.close(abruptly=True)
            if isinstance(error, TimeoutError):
                raise ConnectionError(f"{target} opened no session in {self.timeout:g} s.") from None
            raise
        return connection, link
