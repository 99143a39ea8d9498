"""The server's end of one session's supervisor, which starts the program and ends it with all that it started."""

from __future__ import annotations

import asyncio
import signal
import socket
from contextlib import suppress
from typing import Any, Final

from ..._telemetry.tracebacks import ProgramError
from .forkserver.messages import HEADER_SIZE, SessionOrders, decode, encode
from .parent import WarmParent

#: How long processes have after the hang-up, in which editors save their work.
HANGUP_GRACE: Final = 2.0
#: How much longer a supervisor is waited for, while it kills those that have stayed.
_KILLING_TIME: Final = 1.5


class Child:
    """One session's program, as the server sees it."""

    def __init__(self, parent: WarmParent) -> None:
        self._parent = parent
        self._supervisor: socket.socket | None = None

    async def start(self, terminal: int, orders: SessionOrders) -> None:
        """Start the program on a terminal. Raises OSError if that fails."""
        problem = await self._order(terminal, orders)
        # The program may be running by now, so it is never ordered again. `exited` reports a supervisor's death.
        with suppress(ConnectionError, EOFError):
            problem = problem or await self._receive()
        if problem:
            raise OSError(": ".join([*orders["command"][:1], problem]))

    async def _order(self, terminal: int, orders: SessionOrders) -> str:
        """Get a supervisor as far as letting the program go. Returns what went wrong, or ""."""
        for _ in range(2):  # A parent may die with the request unread, and the second goes to its replacement.
            with suppress(ConnectionError, EOFError):
                self._supervisor = await self._parent.fork(terminal)
                self._supervisor.setblocking(False)
                await asyncio.get_running_loop().sock_sendall(self._supervisor, encode(orders))
                return str(await self._receive())
            await self.end()
        raise OSError("could not make a process")

    async def exited(self) -> tuple[int, ProgramError | None]:
        """Wait for the program's exit status, which is as a shell gives it, and the exception that ended it, if any."""
        try:
            status, crash = await self._receive()
        except (ConnectionError, EOFError):  # The supervisor was killed, and the program with it.
            return 128 + signal.SIGKILL, None
        summary, _, traceback = crash.partition("\n")
        return status, ProgramError(summary, traceback) if summary else None

    async def end(self) -> None:
        """Hang up on every process that the program started, and wait until those that stay have been killed."""
        supervisor, self._supervisor = self._supervisor, None
        if supervisor:
            with supervisor, suppress(OSError):  # That includes the timeout, for one that is stuck in the kernel.
                supervisor.shutdown(socket.SHUT_WR)
                async with asyncio.timeout(HANGUP_GRACE + _KILLING_TIME):
                    while await asyncio.get_running_loop().sock_recv(supervisor, 65536):
                        pass

    async def _receive(self) -> Any:
        return decode(await self._read(int.from_bytes(await self._read(HEADER_SIZE))))

    async def _read(self, size: int) -> bytes:
        assert self._supervisor
        data = b""
        while len(data) < size:
            if not (more := await asyncio.get_running_loop().sock_recv(self._supervisor, size - len(data))):
                raise EOFError
            data += more
        return data
