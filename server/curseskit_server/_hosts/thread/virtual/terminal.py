"""A session's terminal device.

For curses alone it is a queue of keys and a few of the driver's rules. A program that wants more (a descriptor, or a
line that the driver edits) gets a real pty, and one that writes its own text gets a Console.
"""

from __future__ import annotations

import _thread
import dataclasses
import os
import select
import signal
import termios
from collections.abc import Callable, Container
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Final

from curseskit._internal import Console, Frame, Inbox, LineModes, Text

from ...posix.pty import Pty, Pump
from .current import here, outside, this_session_thread
from .force import Stopped
from .session_thread import SessionThread, wake_all

if TYPE_CHECKING:
    from .process import VirtualProcess

_MOST_TYPED: Final = 16 * 1024
_MOST_AT_ONCE: Final = 8 * 1024
_SHELL_MODES: Final = LineModes()
_SIGNAL_KEYS: Final = {"VINTR": signal.SIGINT, "VQUIT": signal.SIGQUIT, "VSUSP": signal.SIGTSTP}
_IFLAG, _OFLAG, _LFLAG, _CHARACTERS = 0, 1, 3, 6
_ADDS_CR: Final = termios.OPOST | termios.ONLCR

# These were bound before anything was patched.
_tcgetattr, _tcsetattr = termios.tcgetattr, termios.tcsetattr
_read, _write, _dup, _new_poll = os.read, os.write, os.dup, select.poll


class VirtualTerminal:
    """Applies the terminal driver's rules to a session's input, and passes its frames and text on in order."""

    __slots__ = (
        "_closed",
        "_console",
        "_drivers_keys",
        "_fds",
        "_last",
        "_lock",
        "_modes",
        "_process",
        "_pump",
        "_readers",
        "_shell_settings",
        "_typed",
        "pty",
    )

    def __init__(self, process: VirtualProcess) -> None:
        self._process = process
        self._modes = _SHELL_MODES
        user = process.session_io.pty_modes
        #: The keys that the driver keeps for itself outside raw mode.
        self._drivers_keys = b"".join(map(user.key, (*_SIGNAL_KEYS, *(("VSTART", "VSTOP") if user["IXON"] else ()))))
        #: Input that has been through the driver's rules.
        self._typed = Inbox(_MOST_TYPED)
        self._typed.on_room = lambda: process.call_soon(self.admit)
        self._readers: list[SessionThread] = []
        self._lock = _thread.RLock()
        self._last: Frame | None = None
        self._closed = False
        self._console: Console | None = None
        self._pump: Pump | None = None
        #: What endwin puts back.
        self._shell_settings: list[Any] = []
        self._fds: tuple[int, ...] = ()
        self.pty: Pty | None = None

    # On the event loop.

    def admit(self, _data: bytes = b"") -> None:
        """Take what the user has typed, as far as there is room."""
        session_io, children = self._process.session_io, self._process.children
        if self._closed:
            return
        # Somebody who types at a program that prints expects an echo, and unusual modes need the kernel's driver.
        if not self.pty and (
            not session_io.pty_modes.is_cooked or (self._console and self._modes.echo and session_io.inbox)
        ):
            with suppress(OSError):
                self._open_pty()
        due: list[int] = []
        with self._lock:
            while session_io.inbox and not self._typed.full:
                data = session_io.inbox.take(_MOST_TYPED)
                self._typed.put(self._for_pty(self.pty, data, due) if self.pty else self._for_curses(data, due))
            # The app first, or it could see its child end and go on as if the key had not been pressed.
            for number in due if due and not children.commands else ():
                self._process.signals.send(number)
            if self._pump:
                self._pump.input_arrived()
        for number in due:
            children.signal(number, from_terminal=True)
        readers = self._readers[:]
        if len(readers) == 1 and readers[0].waiting and self._typed and not self.pty:
            session_io.scheduler.hand_over(readers[0].wake)
        else:
            session_io.scheduler.expect_output()
            wake_all(readers)

    def _for_curses(self, data: bytes, due: list[int]) -> bytes:
        modes = self._modes
        if modes.signals and data.translate(None, self._drivers_keys) != data:
            for name, number in _SIGNAL_KEYS.items():
                if (key := self._process.session_io.pty_modes.key(name)) and key in data:
                    due.append(number)
                    if modes.flush_on_signal and number != signal.SIGTSTP:
                        self._typed.take()
                        data = data.rpartition(key)[2]
            data = data.translate(None, self._drivers_keys)
        return data.replace(b"\r", b"\n") if modes.map_cr else data

    def _for_pty(self, pty: Pty, data: bytes, due: list[int]) -> bytes:
        """Find the signal keys, since a pty can signal only a child, and drop the keys that would stop its output."""
        settings = _tcgetattr(pty.slave)
        keys = settings[_CHARACTERS]
        if settings[_LFLAG] & termios.ISIG:
            for index, number in ((termios.VINTR, signal.SIGINT), (termios.VQUIT, signal.SIGQUIT)):
                if keys[index] != b"\0" and keys[index] in data:
                    due.append(number)
            if keys[termios.VSUSP] != b"\0" and keys[termios.VSUSP] in data:
                due.append(signal.SIGTSTP)
                data = data.replace(keys[termios.VSUSP], b"")
        if settings[_IFLAG] & termios.IXON:
            data = data.translate(None, (keys[termios.VSTART] + keys[termios.VSTOP]).replace(b"\0", b""))
        return data

    def resize(self) -> None:
        if self._closed:
            return
        if self._console:
            self._console.resize()
        if self.pty:
            self.pty.resize(self._process.session_io.size)
        self._process.children.signal(signal.SIGWINCH, from_terminal=True)
        self._process.signals.send(signal.SIGWINCH)
        wake_all(self._readers)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._pump:
                self._pump.drain()
                self._pump.close()
            if self._console:
                self._console.close()
            self._last = self._console = self._pump = self.pty = self._typed.on_room = None

    # What is made on first use.

    def _open_console(self) -> Console:
        with self._lock, outside():
            if self._console is None:
                console = Console(self._process.session_io, reply=self._answer)
                if self._last:
                    console.show(self._last)
                self._console = console
            return self._console

    def _open_pty(self) -> Pty:
        with self._lock, outside():
            if self._closed:
                raise Stopped
            if self.pty is None:
                process = self._process
                pty = Pty(process.session_io.size, process.session_io.pty_modes)
                process.descriptors.keep(_dup(pty.slave))  # so that no other pty can get the same inode meanwhile
                self._change_settings(pty, _SHELL_MODES)
                behind_driver = dataclasses.replace(process.session_io, inbox=self._typed)
                self._pump = Pump(behind_driver, pty, self._open_console(), process.loop)
                self.pty = pty
                self._pump.input_arrived()
                wake_all(self._readers)
            return self.pty

    def _answer(self, data: bytes) -> None:
        """Give the program the reply to one of its queries, as if it had been typed."""
        if self._pump:
            self._pump.answer(data)
        elif not self._typed.full:
            self._typed.put(data)
            wake_all(self._readers)

    def fileno(self, standard: int) -> int:
        """A real descriptor for 0, 1 or 2. It is a copy, so the app can do no harm by closing it."""
        pty, descriptors = self.pty or self._open_pty(), self._process.descriptors
        with self._lock:
            fds = list(self._fds or (-1, -1, -1))
            if not descriptors.holds(fds[standard]):
                fds[standard] = descriptors.keep(_dup(pty.slave))
                self._fds = tuple(fds)
            return fds[standard]

    def is_among(self, fds: Container[int]) -> bool:
        return any(fd in fds and self._process.descriptors.holds(fd) for fd in self._fds)

    # Input.

    def set_modes(self, modes: LineModes) -> None:
        with self._lock:
            before, self._modes = self._modes, modes
            if self.pty and modes != before:
                self._change_settings(self.pty, before)

    def _change_settings(self, pty: Pty, before: LineModes) -> None:
        """Apply to the pty only the settings that curses has changed, since the app may have changed others."""
        if before == _SHELL_MODES:
            self._shell_settings = _tcgetattr(pty.slave)
        settings = self._shell_settings
        if self._modes != _SHELL_MODES:
            settings = _changed(_tcgetattr(pty.slave), before, self._modes)
            if before == _SHELL_MODES and self._modes.signals:
                settings[_LFLAG] |= termios.ISIG  # The user's own modes may have had it off.
        _tcsetattr(pty.slave, termios.TCSANOW, settings)

    def take_byte(self) -> bytes:
        """Take one byte of input, as ncurses does, so that the rest is there for `select` and `input`."""
        pty = self.pty
        if pty is None:
            return self._typed.take(1)
        with self._lock, suppress(BlockingIOError):
            if self.pty and _is_readable(pty.slave):
                return _read(pty.slave, 1)
        return b""

    def wait_for_input(
        self, session_thread: SessionThread, timeout: float | None, give_up: Callable[[], object]
    ) -> None:
        if pty := self.pty:
            try:
                self._readers.append(session_thread)
                session_thread.poll({pty.slave: select.POLLIN}, timeout, give_up)
            finally:
                self._readers.remove(session_thread)
        else:
            session_thread.wait(lambda: self._typed or self.pty or give_up(), timeout, self._readers)

    def read_file(self, most: int) -> bytes | None:
        """Read as from descriptor 0. The result is None if that does not block and has nothing."""
        session_thread, fd = this_session_thread(), self.fileno(0)
        session_thread.check_connected()
        settings = _tcgetattr(fd)
        timeout = None
        if not os.get_blocking(fd):
            timeout = 0.0
        elif not settings[_LFLAG] & termios.ICANON and settings[_CHARACTERS][termios.VMIN] == 0:
            timeout = settings[_CHARACTERS][termios.VTIME] / 10
        wanted = {fd: select.POLLIN}
        found = session_thread.poll(wanted, timeout)
        if not found and timeout == 0:
            found = session_thread.poll(wanted, session_thread.pace.after_empty_poll())
        if not found:
            return b"" if os.get_blocking(fd) else None
        session_thread.pace.start_afresh()
        data = _read(fd, most)
        if settings[_LFLAG] & termios.ECHO:
            _write(fd, b"")  # Linux wakes the reader first, but finishes the echo before any write
        return data

    def discard_input(self) -> None:
        with self._lock:
            self._typed.take()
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
        """A killed process writes no more, whatever its threads do while they unwind."""
        return self._closed or self._process.muted

    def show(self, frame: Frame) -> None:
        if not self._deaf:
            self.catch_up()
            if self._console and self._last is None:
                self._console.publish()  # what it leaves on the main screen
            self._last = frame
            (self._console or self._process.session_io.scheduler).show(frame)

    def leave(self) -> None:
        if self._deaf:
            return
        self._last = None
        self.catch_up()
        if console := self._console:
            console.leave()
        else:
            self._process.session_io.scheduler.write(Text(b""))

    def write(self, data: bytes) -> None:
        scheduler, session_thread = self._process.session_io.scheduler, here.session_thread
        for start in range(0, len(data), _MOST_AT_ONCE):
            while session_thread and not self._deaf:
                session_thread.check(handlers=False)  # one that prints would find the stream's buffer locked
                if scheduler.wait_for_room(0.1):
                    break
            with self._lock:
                if self._deaf:
                    return
                piece = data[start : start + _MOST_AT_ONCE]
                if not self.pty or _tcgetattr(self.pty.slave)[_OFLAG] & _ADDS_CR == _ADDS_CR:
                    piece = piece.replace(b"\n", b"\r\n")
                console = self._console or self._open_console()
            self.catch_up()
            console.write(piece)
        if session_thread and b"\x1b" in data:
            session_thread.after_drawing(handlers=False)


def _is_readable(fd: int) -> bool:
    poller = _new_poll()
    poller.register(fd, select.POLLIN)
    return bool(poller.poll(0))


def _changed(settings: list[Any], old: LineModes, new: LineModes) -> list[Any]:
    for field, bits, was, wanted in (
        (_LFLAG, termios.ICANON, old.canonical, new.canonical),
        (_LFLAG, termios.ISIG | termios.IEXTEN, old.signals, new.signals),
        (_LFLAG, termios.ECHO, old.echo, new.echo),
        (_LFLAG, termios.NOFLSH, not old.flush_on_signal, not new.flush_on_signal),
        (_IFLAG, termios.IXON, old.signals, new.signals),
        (_IFLAG, termios.ICRNL, old.map_cr, new.map_cr),
    ):
        if wanted != was:
            settings[field] = settings[field] | bits if wanted else settings[field] & ~bits
    settings[_CHARACTERS][termios.VMIN], settings[_CHARACTERS][termios.VTIME] = 1, 0
    return settings
