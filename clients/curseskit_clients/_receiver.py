"""The receiving end of a terminal: it records what arrives, emulates it, and wakes whoever waits."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Callable
from dataclasses import dataclass, field

from curseskit._internal import Emulator
from curseskit_server._internal import asyncssh

from ._journal import Journal
from ._screenshot import Screenshot

__tracebackhide__ = True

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


class ChannelEnd(asyncssh.SSHClientSession[bytes]):
    """The client's end of one SSH channel: its standard error, and how it ended."""

    channel: asyncssh.SSHClientChannel[bytes]

    def __init__(self) -> None:
        self.stderr = bytearray()
        self.status: int | None = None
        #: Why the session ended, if it was not the app's doing.
        self.trouble: str | None = None
        self.ended = asyncio.Event()
        self._recorded = 0

    @property
    def closed(self) -> bool:
        return self.ended.is_set()

    @property
    def ending(self) -> str:
        """Why the channel has closed, as a clause."""
        if self.status is not None:
            return f"the app ended with status {self.status}"
        return self.trouble or "the server closed the session"

    def output_received(self, data: bytes) -> None:
        raise NotImplementedError

    def changed(self) -> None:
        """Called after any output, and at the end."""

    def hang_up(self, excess: str) -> None:
        self.trouble = f"more than {excess} arrived"
        self.channel.abort()

    # What asyncssh calls.

    def connection_made(self, chan: asyncssh.SSHClientChannel[bytes]) -> None:
        self.channel = chan

    def data_received(self, data: bytes, datatype: int | None) -> None:
        self._recorded += len(data)
        if self._recorded > MAX_RECORDED_BYTES:
            self.hang_up(f"{MAX_RECORDED_BYTES:,} bytes")
        elif datatype is None:
            self.output_received(data)
        else:
            self.stderr += data
        self.changed()

    def exit_status_received(self, status: int) -> None:
        self.status = status

    def exit_signal_received(self, name: str, core_dumped: bool, msg: str, lang: str) -> None:
        number = getattr(signal.Signals, f"SIG{name}", None)
        self.status = 128 + number if number else 255

    def connection_lost(self, exc: Exception | None) -> None:
        self.ended.set()
        if exc and self.status is None:
            self.trouble = self.trouble or str(exc)
        self.changed()


class Receiver(ChannelEnd):
    """The client's end of a terminal's channel. It emulates each write, and keeps it with the screen after it."""

    def __init__(self, rows: int, cols: int, light: bool, journal: Journal) -> None:
        super().__init__()
        size = _emulated(rows, cols, if_zero=(24, 80))  # A server takes a size of 0 for 24 by 80.
        self.emulator = Emulator(*size, self.send, scrollback=SCROLLBACK_LINES, light=light)
        self.writes: list[Write] = []
        self._light = light
        self._journal = journal
        self._watchers: list[Callable[[], None]] = []
        self.screen = journal.screen = self._screenshot()

    def send(self, data: bytes) -> None:
        if not self.channel.is_closing():
            self.channel.write(data)

    def resize(self, rows: int, cols: int) -> None:
        self.emulator.resize(*_emulated(rows, cols, if_zero=self.screen.size))
        self.channel.change_terminal_size(cols, rows)
        self.screen = self._journal.screen = self._screenshot()
        self.changed()

    async def until(self, condition: Callable[[], object], timeout: float) -> Screenshot | None:
        """The first screen at which `condition` holds, or None when the time is up. No write is missed."""
        outcome: asyncio.Future[Screenshot | BaseException] = asyncio.get_running_loop().create_future()

        def look() -> None:
            try:
                if not outcome.done() and condition():
                    outcome.set_result(self.screen)
            except BaseException as error:  # The error belongs to the test, and must not reach asyncssh.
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

    def output_received(self, data: bytes) -> None:
        if len(self.writes) >= MAX_RECORDED_WRITES:
            self.hang_up(f"{MAX_RECORDED_WRITES:,} writes")
            return
        self.emulator.feed(data)
        self.screen = self._screenshot()
        self.writes.append(Write(data, self.screen))
        self._journal.add_frame(data, self.screen)

    def changed(self) -> None:
        for watcher in tuple(self._watchers):
            watcher()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._journal.note("closed", self.ending)

    def _screenshot(self) -> Screenshot:
        return Screenshot(self.emulator.frame(), self._light)
