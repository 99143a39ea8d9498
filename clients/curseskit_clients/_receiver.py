"""The receiving end of a terminal: it records what arrives, emulates it, and wakes whoever waits."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Callable
from dataclasses import dataclass, field

from curseskit._internal import Emulator
from curseskit_server._internal import asyncssh

from ._screenshot import Screenshot

SCROLLBACK_LINES = 100_000
#: A terminal keeps all that it receives. It hangs up rather than keep more than this.
MAX_RECORDED_BYTES = 256 << 20
MAX_RECORDED_WRITES = 200_000
#: The server is told any size, but no more rows or columns than this are emulated.
MAX_EMULATED = 1200


@dataclass(frozen=True, slots=True)
class Write:
    """One SSH message from the server, and the screen after it."""

    data: bytes
    screen: Screenshot = field(repr=False, compare=False)

    @property
    def size(self) -> int:
        """The number of bytes in the message."""
        return len(self.data)


def _emulated(rows: int, cols: int, if_zero: tuple[int, int]) -> tuple[int, int]:
    if not all(isinstance(count, int) and 0 <= count < 1 << 32 for count in (rows, cols)):
        raise ValueError(f"A terminal cannot have {rows!r} rows and {cols!r} columns: give whole numbers from 0 up.")
    return min(rows or if_zero[0], MAX_EMULATED), min(cols or if_zero[1], MAX_EMULATED)


class Receiver(asyncssh.SSHClientSession[bytes]):
    """The client's end of one SSH channel."""

    channel: asyncssh.SSHClientChannel[bytes]

    def __init__(self, rows: int, cols: int) -> None:
        # A server takes a size of 0 for 24 by 80.
        self.emulator = Emulator(*_emulated(rows, cols, if_zero=(24, 80)), self.send, scrollback=SCROLLBACK_LINES)
        self.screen = Screenshot(self.emulator.frame())
        self.writes: list[Write] = []
        self.stderr = bytearray()
        self.status: int | None = None
        self.closed = False
        #: Why the session ended, if it was not the app's doing.
        self.trouble: str | None = None
        self._recorded = 0
        self._watchers: list[Callable[[], None]] = []

    def send(self, data: bytes) -> None:
        if not self.channel.is_closing():
            self.channel.write(data)

    def resize(self, rows: int, cols: int) -> None:
        self.emulator.resize(*_emulated(rows, cols, if_zero=self.screen.size))
        self.channel.change_terminal_size(cols, rows)
        self.screen = Screenshot(self.emulator.frame())
        self.changed()

    def changed(self) -> None:
        for watcher in tuple(self._watchers):
            watcher()

    async def until(self, condition: Callable[[], object], timeout: float) -> Screenshot | None:
        """The first screen at which `condition` holds, or None when the time is up. No write is missed."""
        outcome: asyncio.Future[Screenshot | BaseException] = asyncio.get_running_loop().create_future()

        def look() -> None:
            try:
                if not outcome.done() and condition():
                    outcome.set_result(self.screen)
            except BaseException as error:  # It belongs to the test, and must not reach asyncssh.
                outcome.set_result(error)

        look()
        if not outcome.done():
            self._watchers.append(look)
            try:
                await asyncio.wait([outcome], timeout=timeout)
            finally:
                self._watchers.remove(look)
            look()  # A predicate may depend on more than the screen.
        result = outcome.result() if outcome.done() else None
        if isinstance(result, BaseException):
            raise result
        return result

    # What asyncssh calls.

    def connection_made(self, chan: asyncssh.SSHClientChannel[bytes]) -> None:
        self.channel = chan

    def data_received(self, data: bytes, datatype: int | None) -> None:
        self._recorded += len(data)
        if self._recorded > MAX_RECORDED_BYTES or len(self.writes) >= MAX_RECORDED_WRITES:
            self.trouble = f"more than {MAX_RECORDED_BYTES:,} bytes or {MAX_RECORDED_WRITES:,} writes arrived"
            self.channel.abort()
            return
        if datatype is None:
            self.emulator.feed(data)
            self.screen = Screenshot(self.emulator.frame())
            self.writes.append(Write(data, self.screen))
        else:
            self.stderr += data
        self.changed()

    def exit_status_received(self, status: int) -> None:
        self.status = status

    def exit_signal_received(self, name: str, core_dumped: bool, msg: str, lang: str) -> None:
        number = getattr(signal.Signals, f"SIG{name}", None)
        self.status = 128 + number if number else 255

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True
        if exc and self.status is None:
            self.trouble = self.trouble or str(exc)
        self.changed()
