"""The server's end of one session's monitor, which starts the program and ends it with all that it started."""

from __future__ import annotations

import asyncio
import signal
import socket
import sys
from contextlib import suppress
from time import monotonic
from typing import Any, Final

from curseskit._internal import SessionIO

from ..._telemetry.log import event
from ..._telemetry.tracebacks import ProgramError
from .forkserver.messages import ASK_USAGE, HEADER_SIZE, Limit, SessionOrders, decode, encode
from .limits import LimitReached, sentence_for
from .parent import WarmParent

#: How long processes have after the hang-up, in which editors save their work.
HANGUP_GRACE: Final = 2.0
#: How much longer a monitor is waited for, while it kills those that have stayed.
_KILLING_TIME: Final = 1.5
#: A program that crashes within this many seconds of meeting a limit is taken to have crashed because of it.
_CRASH_TIME: Final = 2.0
_USAGE_TIME: Final = 1.0


class Child:
    """One session's program, as the server sees it."""

    def __init__(
        self, parent: WarmParent, orders: SessionOrders, session_io: SessionIO, topics: socket.socket | None
    ) -> None:
        self._parent = parent
        self._orders = orders
        self._session_io = session_io
        self._topics = topics
        #: The monitor's next answer about usage, if it has been asked.
        self._usage: asyncio.Future[tuple[float, int]] | None = None
        self._monitor: socket.socket | None = None

    async def start(self, terminal: int) -> None:
        """Start the program on a terminal. Raises OSError if that fails."""
        problem = await self._order([terminal, self._topics.fileno()] if self._topics else [terminal])
        if self._topics:
            self._topics.close()
        # The program may be running by now, so it is never ordered again. `exited` reports a monitor's death.
        with suppress(ConnectionError, EOFError):
            problem = problem or await self._receive()
        if problem:
            raise OSError(": ".join([*self._orders["command"][:1], problem]))

    async def _order(self, descriptors: list[int]) -> str:
        """Get a monitor as far as letting the program go. Returns what went wrong, or ""."""
        for _ in range(2):  # A parent may die with the request unread, and the second goes to its replacement.
            with suppress(ConnectionError, EOFError):
                self._monitor = await self._parent.fork(descriptors)
                self._monitor.setblocking(False)
                await asyncio.get_running_loop().sock_sendall(self._monitor, encode(self._orders))
                return str(await self._receive())
            await self.end()
        raise OSError("could not make a process")

    async def exited(self) -> tuple[int, Exception | None]:
        """Wait for the program's exit status, which is as a shell gives it, and the exception that ended it, if any."""
        app, met = self._parent.orders, dict[Limit, float]()
        self._session_io.usage = self._ask_usage
        try:
            while True:
                match await self._receive():
                    case ["usage", cpu_seconds, memory] if self._usage:
                        self._usage.set_result((cpu_seconds, memory))
                        self._usage = None
                    case ["met", limit]:
                        if limit not in met:
                            event("limit_met", session=self._session_io.id, limit=limit)
                        met[limit] = monotonic()
                        if self._session_io.on_notice:
                            self._session_io.on_notice(sentence_for(limit, app))
                    case ["exceeded", limit]:
                        reached = LimitReached(limit, app)
                        return reached.status, reached
                    case ["exit", status, crash]:
                        summary, _, traceback = crash.partition("\n")
                        lately = [limit for limit, at in met.items() if at > monotonic() - _CRASH_TIME]
                        if summary and lately:
                            return status, LimitReached(lately[0], app)
                        return status, ProgramError(summary, traceback) if summary else None
        except (ConnectionError, EOFError):  # The monitor was killed, and the program with it.
            return 128 + signal.SIGKILL, None
        finally:
            self._session_io.usage = None

    async def _ask_usage(self) -> tuple[float, int] | None:
        """The processor time and the memory of all the program's processes, or None if the monitor does not say."""
        if self._monitor and sys.platform == "linux":
            with suppress(OSError):  # That includes the timeout.
                if self._usage is None:
                    self._monitor.send(ASK_USAGE)
                    self._usage = asyncio.get_running_loop().create_future()
                return await asyncio.wait_for(asyncio.shield(self._usage), _USAGE_TIME)
        return None

    async def end(self) -> None:
        """Hang up on every process that the program started, and wait until those that stay have been killed."""
        monitor, self._monitor = self._monitor, None
        if monitor:
            with monitor, suppress(OSError):  # That includes the timeout, for one that is stuck in the kernel.
                monitor.shutdown(socket.SHUT_WR)
                async with asyncio.timeout(HANGUP_GRACE + _KILLING_TIME):
                    while await asyncio.get_running_loop().sock_recv(monitor, 65536):
                        pass

    async def _receive(self) -> Any:
        return decode(await self._read(int.from_bytes(await self._read(HEADER_SIZE))))

    async def _read(self, size: int) -> bytes:
        assert self._monitor
        data = b""
        while len(data) < size:
            if not (more := await asyncio.get_running_loop().sock_recv(self._monitor, size - len(data))):
                raise EOFError
            data += more
        return data
