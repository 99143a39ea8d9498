"""A pseudo-terminal, and the pump that joins it to a session with backpressure both ways."""

from __future__ import annotations

import asyncio
import fcntl
import os
import select
import struct
import termios
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from tty import LFLAG
from typing import Final

from curseskit._internal import DEFAULT_PTY_MODES, TURN, Console, PtyModes, SessionIO, Turns

from .termios_modes import apply_pty_modes

_READ, _FEW = 4096, 1024
#: Output is taken for a whole frame after this long without more, or as soon as the program is seen to sleep.
_SETTLE: Final = 0.001
#: How long a frame is held back for the end of synchronized output.
_LONGEST_FRAME: Final = 0.25
#: Answers to queries that a program has not read. Later ones are dropped.
MAX_UNREAD_ANSWERS: Final = 16 * 1024
#: More than any pty holds. It bounds a drain while something still writes.
_MAX_DRAINED: Final = 256 * 1024


class Pty:
    """A pseudo-terminal that starts with the modes of the user's own terminal."""

    __slots__ = ("_leader", "_leaders_files", "master", "slave")

    def __init__(
        self, size: tuple[int, int], modes: PtyModes = DEFAULT_PTY_MODES, pixels: tuple[int, int] = (0, 0)
    ) -> None:
        self.master, self.slave = os.openpty()
        #: The foreground program, and its files in /proc. They stay open, since opening costs more than reading.
        self._leader: int | None = None
        self._leaders_files: list[int] = []
        os.set_blocking(self.master, False)
        apply_pty_modes(self.slave, modes)
        self.resize(size, pixels)

    def resize(self, size: tuple[int, int], pixels: tuple[int, int] = (0, 0)) -> None:
        """Set the size in cells and in pixels. Each is a height and then a width."""
        if self.master >= 0:
            fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", *size, *reversed(pixels)))

    def read(self, most: int = _READ) -> bytes:
        """What the program has written, or b"" if there is nothing now."""
        try:
            return os.read(self.master, most)
        except OSError:
            return b""

    def has_output(self) -> bool:
        poll = select.poll()
        poll.register(self.master, select.POLLIN)
        return bool(poll.poll(0))

    def write(self, data: bytes) -> int:
        """Type as much as there is room for, and return how much that was."""
        try:
            return os.write(self.master, data)
        except OSError:
            return 0

    def program_sleeps(self) -> bool:
        """Whether the foreground program is one thread with no child, and is asleep. False if Linux cannot tell."""
        with suppress(OSError):
            if (leader := os.tcgetpgrp(self.master)) != self._leader:
                self._forget_leader()
                for name in ("stat", "children"):
                    self._leaders_files.append(os.open(f"/proc/{leader}/task/{leader}/{name}", os.O_RDONLY))
                self._leader = leader
            status, children = self._leaders_files
            fields = os.pread(status, _READ, 0).rpartition(b")")[2].split(None, 18)
            return fields[0] == b"S" and fields[17] == b"1" and not os.pread(children, 1, 0)
        return False

    def _forget_leader(self) -> None:
        self._leader = None
        while self._leaders_files:
            os.close(self._leaders_files.pop())

    def unread(self) -> bytes:
        """Take what was typed and the program has not read, such as the keys after the one that ended it."""
        # The slave is opened afresh, since a process that is left could make the descriptor that it shares block.
        with suppress(OSError, termios.error):
            slave = os.open(os.ttyname(self.slave), os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
            try:
                modes = termios.tcgetattr(slave)
                modes[LFLAG] &= ~termios.ICANON  # Otherwise a line could not be read before its end.
                termios.tcsetattr(slave, termios.TCSANOW, modes)
                return os.read(slave, _READ)
            finally:
                os.close(slave)
        return b""

    def close(self) -> None:
        """Close both ends, which hangs up on the program."""
        ends, self.master, self.slave = (self.master, self.slave), -1, -1
        self._forget_leader()
        for end in ends:
            if end >= 0:
                os.close(end)


class Pump:
    """Carries a pty's output to a session's console, and the session's input to the pty.

    Any thread may call its methods. The pty's slave must stay open until `close`, so that the master never reads EOF.
    """

    def __init__(
        self,
        session_io: SessionIO,
        pty: Pty,
        console: Console,
        loop: asyncio.AbstractEventLoop,
        turns: Turns | None = None,
        *,
        forwards_input: bool = True,
    ) -> None:
        #: Whether the inbox goes to the pty.
        self.forwards_input = forwards_input
        self._session_io = session_io
        self._pty = pty
        self._console = console
        self._loop = loop
        self._turns = turns or Turns()
        self._master = pty.master
        self._closed = False
        self._output_lock = threading.RLock()
        self._input_lock = threading.Lock()
        self._answers = b""
        # Only the event loop touches the remaining attributes.
        self._reading = self._writing = False
        self._unpublished_since: float | None = None
        self._settling: asyncio.TimerHandle | None = None
        self._pause: asyncio.TimerHandle | asyncio.Task[None] | None = None
        loop.call_soon_threadsafe(self._start)  # It starts later, since the console may answer through this pump.

    def input_arrived(self, _data: bytes = b"") -> None:
        self._on_loop(self._type)

    def answer(self, data: bytes) -> None:
        """Give the program the answer to a query, ahead of what waits in the inbox."""
        with self._input_lock:
            if len(self._answers) + len(data) <= MAX_UNREAD_ANSWERS:
                self._answers += data
        self.input_arrived()

    def drain(self) -> None:
        """Give the console all that has been written so far."""
        with self._output_lock:
            fed = 0
            while fed < _MAX_DRAINED and not self._closed and (data := self._pty.read()):
                self._console.write(data)
                fed += len(data)

    async def finish(self) -> None:
        """Give the console the last of the output, on the event loop and letting other tasks run in between."""
        self._stop_reading()
        fed, more = 0, True
        while more and fed < _MAX_DRAINED:
            count, more = self._work()
            fed += count
            await asyncio.sleep(0)
        self._console.publish()
        await self._console.finish()

    def close(self) -> None:
        with self._output_lock, self._input_lock:
            if self._closed:
                return
            self._closed = True
        if not self._on_loop(self._stop):
            self._pty.close()

    # The program's output.

    def _start(self) -> None:
        self._resume()
        self._type()

    def _readable(self) -> None:
        started = monotonic()
        fed, more = self._work(may_stop=True)
        if fed or self._unpublished_since is not None:
            self._fed(started, more)
        scheduler = self._session_io.scheduler
        if scheduler.congested:
            scheduler.make_room()
        if scheduler.congested:
            self._stop_reading()
            self._pause = self._loop.create_task(self._resume_with_room())
        elif more:
            self._stop_reading()
            self._pause = self._loop.call_later(self._turns.rest(monotonic() - started), self._resume)
        elif not self._reading and not self._closed:
            self._reading = True
            self._loop.add_reader(self._master, self._readable)

    def _work(self, may_stop: bool = False) -> tuple[int, bool]:
        """Feed the console for one turn. Returns how many bytes, and whether there may be more.

        With `may_stop`, a short read is taken for all that there is, which saves a call for each key.
        """
        if not self._output_lock.acquire(blocking=False):
            return 0, True  # An app's thread is draining the pty.
        try:
            end, fed, is_all = monotonic() + TURN, 0, False
            while not self._console.work(end):
                if fed and (monotonic() > end or self._session_io.scheduler.congested):
                    break
                if self._closed or is_all or not (data := self._pty.read()):
                    return fed, False
                self._console.feed(data)
                fed += len(data)
                is_all = may_stop and len(data) < _FEW
            return fed, True
        finally:
            self._output_lock.release()

    def _fed(self, now: float, more: bool) -> None:
        """Publish once the program pauses, or once a frame interval if it never does."""
        if self._settling:
            self._settling.cancel()
        if self._unpublished_since is None:
            self._unpublished_since = now
        mid_frame = self._console.mid_frame
        left = self._unpublished_since + (_LONGEST_FRAME if mid_frame else self._session_io.scheduler.interval) - now
        if left <= 0 or (not more and not mid_frame and self._has_paused()):
            self._publish()
        else:
            self._settling = self._loop.call_later(left if mid_frame or more else _SETTLE, self._publish)

    def _has_paused(self) -> bool:
        """Whether the program has gone to sleep, and all that it wrote before that has been read."""
        return self._pty.program_sleeps() and not self._pty.has_output()

    def _publish(self) -> None:
        self._settling = self._unpublished_since = None
        scheduler = self._session_io.scheduler
        scheduler.hold()
        self._console.publish()
        scheduler.flush()
        scheduler.deliver()

    async def _resume_with_room(self) -> None:
        await self._session_io.scheduler.room()
        self._resume()

    def _resume(self) -> None:
        self._pause = None
        if not self._closed:
            self._readable()

    def _stop_reading(self) -> None:
        if self._pause:
            self._pause.cancel()
            self._pause = None
        if self._reading:
            self._reading = False
            self._loop.remove_reader(self._master)

    # The user's input.

    def _type(self) -> None:
        inbox = self._session_io.inbox
        with self._input_lock:
            if self._closed:
                return
            if self._answers:
                self._answers = self._answers[self._pty.write(self._answers) :]
            if not self._answers and self.forwards_input and (data := inbox.take(_READ)):
                inbox.put_back(data[self._pty.write(data) :])
            self._wait_to_write(bool(self._answers or (self.forwards_input and len(inbox))))

    def _wait_to_write(self, wanted: bool) -> None:
        if wanted != self._writing:
            self._writing = wanted
            if wanted:
                self._loop.add_writer(self._master, self._type)
            else:
                self._loop.remove_writer(self._master)

    # What output and input share.

    def _stop(self) -> None:
        self._stop_reading()
        self._wait_to_write(False)
        if self._settling:
            self._settling.cancel()
        self._pty.close()

    def _on_loop(self, callback: Callable[[], None]) -> bool:
        """Run a callback on the event loop: now, or soon if this is another thread. False if the loop has gone."""
        if asyncio._get_running_loop() is self._loop:
            callback()
            return True
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(callback)
            return True
        return False
