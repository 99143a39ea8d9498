"""A session's terminal device.

For curses alone it is the session's inbox and a few of the driver's rules. A program that wants more (a descriptor,
or a line that the driver edits) gets a real pty, and one that writes its own text gets a Console.
"""

from __future__ import annotations

import _thread
import os
import select
import signal
import termios
import time
from collections.abc import Callable, Container
from contextlib import suppress
from typing import Final

from curseskit import error
from curseskit._internal import Console, Frame, LineModes, Text, Tty

from ....posix.pty import Pump
from ..base.current import here, outside
from ..base.force import Stopped
from ..base.interface import ProcessView
from ..base.session_thread import SessionThread, wake_all
from ..concurrency.children import Children
from ..concurrency.signals import Signals
from .held_descriptors import Descriptors
from .kernel_terminal import SHELL_LINE_MODES, KernelTerminal

_MOST_AT_ONCE: Final = 8 * 1024
_SIGNAL_KEYS: Final = {"VINTR": signal.SIGINT, "VQUIT": signal.SIGQUIT, "VSUSP": signal.SIGTSTP}
_dup: Final = os.dup  # bound before anything was patched


class VirtualTerminal(Tty):
    """Applies the terminal driver's rules to a session's input, and passes its frames and text on in order."""

    def __init__(self, process: ProcessView) -> None:
        user = process.session_io.pty_modes
        super().__init__(user)
        self._process = process
        self._session_io = process.session_io
        #: It holds input that has been through the driver's rules.
        self._inbox = process.session_io.inbox
        self._signals, self._children = process.part(Signals), process.part(Children)
        self._descriptors = process.part(Descriptors)
        self._modes = SHELL_LINE_MODES
        #: The keys that the driver keeps for itself outside raw mode.
        self._drivers_keys = b"".join(map(user.key, (*_SIGNAL_KEYS, *(("VSTART", "VSTOP") if user["IXON"] else ()))))
        self._readers: list[SessionThread] = []
        self._lock = _thread.RLock()
        self._frame: Frame | None = None
        #: The size that curses was last told.
        self._size = process.session_io.size
        self._has_left = True
        self._closed = False
        self._console: Console | None = None
        self._pump: Pump | None = None
        self._fds: tuple[int, ...] = ()
        self.pty: KernelTerminal | None = None

    # On the event loop.

    def admit(self, data: bytes) -> None:
        """Apply the driver's rules to what the user has typed, put the rest in the inbox, and wake its readers."""
        if self._closed:
            return
        # Somebody who types at a program that prints expects an echo, and unusual modes need the kernel's driver.
        if not self.pty and (not self.pty_modes.is_cooked or (self._console and self._modes.echo and data)):
            with suppress(OSError):
                self._open_pty()
        due: list[int] = []
        with self._lock:
            self._inbox.put(self.pty.sift(data, due) if self.pty else self._for_curses(data, due))
            # The app first, or it could see its child end and go on as if the key had not been pressed.
            for number in due if due and not self._children.commands else ():
                self._signals.send(number)
            # A signal's key cannot wait, since `finish_input` counts on it. A child that reads takes no turns.
            at_once = due or not self.pty or self.pty.edits_lines or self._children.running
            if self._pump and at_once:
                self._pump.input_arrived()
        if self._pump and not at_once:
            self._process.run_queue.call_in_turn(self._pump.input_arrived)
        for number in due:
            self._children.signal(number, from_terminal=True)
        readers = self._readers[:]
        if len(readers) == 1 and self._inbox and not self.pty:
            readers[0].wake_in_turn(for_input=True)
        else:
            self._session_io.scheduler.expect_output()
            wake_all([] if self.pty else readers)  # The kernel wakes those who read a pty.

    def _for_curses(self, data: bytes, due: list[int]) -> bytes:
        modes = self._modes
        if modes.signals and data.translate(None, self._drivers_keys) != data:
            for name, number in _SIGNAL_KEYS.items():
                if (key := self.pty_modes.key(name)) and key in data:
                    due.append(number)
                    if modes.flush_on_signal and number != signal.SIGTSTP:
                        self._inbox.take()
                        data = data.rpartition(key)[2]
            data = data.translate(None, self._drivers_keys)
        return data.replace(b"\r", b"\n") if modes.map_cr else data

    def resize(self) -> None:
        if self._closed:
            return
        if self._console:
            self._console.resize()
        if self.pty:
            self.pty.resize(self._session_io.size, self._session_io.pixels)
        self._children.signal(signal.SIGWINCH, from_terminal=True)
        self._signals.send(signal.SIGWINCH)
        wake_all(self._readers)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._pump:
                self._pump.drain()
                self._pump.close()
            if self._console:
                self._console.close()
            self._frame = self._console = self._pump = self.pty = self._children.pty = None

    # What is made on first use.

    def _open_console(self) -> Console:
        with self._lock, outside():
            if self._console is None:
                console = Console(self._session_io, reply=self._answer)
                if self._frame:
                    console.show(self._frame)
                self._console = console
            return self._console

    def _open_pty(self) -> KernelTerminal:
        with self._lock, outside():
            if self._closed:
                raise Stopped
            if self.pty is None:
                pty = KernelTerminal(self._session_io.size, self.pty_modes, self._session_io.pixels)
                self._descriptors.keep(_dup(pty.slave))  # so that no other pty can get the same inode meanwhile
                pty.change_modes(SHELL_LINE_MODES, self._modes)
                self._pump = Pump(self._session_io, pty, self._open_console(), self._process.loop)
                self.pty = self._children.pty = pty
                self._pump.input_arrived()
                wake_all(self._readers)
            return self.pty

    def _answer(self, data: bytes) -> None:
        """Give the program the reply to one of its queries, as if it had been typed."""
        if self._pump:
            self._pump.answer(data)
        elif not self._inbox.full:
            self._inbox.put(data)
            wake_all(self._readers)

    def fileno(self, standard: int) -> int:
        """A real descriptor for 0, 1 or 2. It is a copy, so the app can do no harm by closing it."""
        pty, descriptors = self.pty or self._open_pty(), self._descriptors
        with self._lock:
            fds = list(self._fds or (-1, -1, -1))
            if not descriptors.holds(fds[standard]):
                fds[standard] = descriptors.keep(_dup(pty.slave))
                self._fds = tuple(fds)
            return fds[standard]

    def is_among(self, fds: Container[int]) -> bool:
        return any(fd in fds and self._descriptors.holds(fd) for fd in self._fds)

    # Input.

    def finish_input(self) -> None:
        """Wait until the driver has dealt with the key that raised a signal, so that a change of modes comes after."""
        with self._lock:
            if self.pty:
                self.pty.has_input()

    def set_line_modes(self, modes: LineModes) -> None:
        with self._lock:
            before, self._modes = self._modes, modes
            if self.pty and modes != before:
                self.pty.change_modes(before, modes)

    def read(self, timeout: float | None) -> bytes:
        session_thread = here.session_thread
        if session_thread is None:
            raise error("only a thread that the app started can read its keys")
        handled = session_thread.handled_signals
        session_thread.check_connected()
        data = self._take_byte()
        if not data and timeout == 0:
            timeout = session_thread.after_empty_poll()
        if not data and timeout != 0:
            end = None if timeout is None else time.monotonic() + timeout

            def interrupted() -> bool:
                return session_thread.handled_signals != handled or self._has_resize()

            while True:
                self._wait_for_input(session_thread, timeout, interrupted)
                if interrupted() or (data := self._take_byte()):
                    break
                if end is not None and (timeout := end - time.monotonic()) <= 0:
                    break
        if data:
            session_thread.start_afresh()
        return data

    def _take_byte(self) -> bytes:
        """Take one byte of input, as ncurses does, so that the rest is there for `select` and `input`."""
        if self.pty is None:
            return self._inbox.take(1) if self._inbox else b""
        with self._lock:
            return self.pty.take_byte() if self.pty else b""

    def _wait_for_input(self, reader: SessionThread, timeout: float | None, give_up: Callable[[], object]) -> None:
        if pty := self.pty:
            try:
                self._readers.append(reader)
                reader.poll({pty.slave: select.POLLIN}, timeout, give_up)
            finally:
                self._readers.remove(reader)
        else:
            reader.wait(lambda: self._inbox or self.pty or give_up(), timeout, self._readers)

    def _has_resize(self) -> bool:
        # A handler of the app's takes the place of ncurses', which then looks only when it comes back from endwin.
        return self._session_io.size != self._size and (
            self._has_left or not callable(self._signals.handler(signal.SIGWINCH))
        )

    def resized(self) -> tuple[int, int] | None:
        if not self._has_resize():
            return None
        self._size = self._session_io.size
        return self._size

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # which in a session can be interrupted

    def discard_input(self) -> None:
        with self._lock:
            self._inbox.take()
            if self.pty:
                termios.tcflush(self.pty.slave, termios.TCIFLUSH)

    # Output.

    def catch_up(self) -> None:
        """Take in what has been written to the pty, so that what follows comes after it."""
        if pump := self._pump:
            with outside():
                pump.drain()

    @property
    def _deaf(self) -> bool:
        """Whether output is dropped: a killed process writes no more, whatever its threads do as they unwind."""
        return self._closed or self._process.muted

    def show(self, frame: Frame) -> None:
        self._has_left = False
        if not self._deaf:
            self.catch_up()
            if self._console and self._frame is None:
                self._console.publish()  # what it leaves on the main screen
            self._frame = frame
            (self._console or self._session_io.scheduler).show(frame)
        if session_thread := here.session_thread:
            session_thread.after_drawing()

    def shown(self) -> Frame | None:
        return self._session_io.scheduler.shown

    def leave(self) -> None:
        self._has_left = True
        if self._deaf:
            return
        self._frame = None
        self.catch_up()
        if console := self._console:
            console.leave()
        else:
            self._session_io.scheduler.write(Text(b""))

    def write(self, data: bytes) -> None:
        scheduler, session_thread = self._session_io.scheduler, here.session_thread
        for start in range(0, len(data), _MOST_AT_ONCE):
            while session_thread and not self._deaf:
                session_thread.check(handlers=False)  # one that prints would find the stream's buffer locked
                if scheduler.wait_for_room(0.1):
                    break
            with self._lock:
                if self._deaf:
                    return
                piece = data[start : start + _MOST_AT_ONCE]
                if not self.pty or self.pty.adds_cr:
                    piece = piece.replace(b"\n", b"\r\n")
                console = self._console or self._open_console()
            self.catch_up()
            console.write(piece)
        if session_thread and b"\x1b" in data:
            session_thread.after_drawing(handlers=False)
