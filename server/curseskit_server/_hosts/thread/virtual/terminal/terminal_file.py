"""A session's terminal as a raw file. Unlike a FileIO, it can be interrupted, and needs no pty until it is read."""

from __future__ import annotations

import errno
import io
import os
import select
import sys
import termios
from tty import CC, LFLAG
from typing import Any, NoReturn

from ..base.current import this_session_thread
from ..base.interface import ProcessView
from .device import VirtualTerminal
from .held_descriptors import Descriptors

# These were bound before anything was patched.
_read, _write, _tcgetattr = os.read, os.write, termios.tcgetattr


def read_input(terminal: VirtualTerminal, most: int) -> bytes | None:
    """Read from the session's standard input. Returns None if that is non-blocking and has no data."""
    session_thread, fd = this_session_thread(), terminal.fileno(0)
    session_thread.check_connected()
    settings = _tcgetattr(fd)
    timeout = None
    if not os.get_blocking(fd):
        timeout = 0.0
    elif not settings[LFLAG] & termios.ICANON and settings[CC][termios.VMIN] == 0:
        timeout = settings[CC][termios.VTIME] / 10
    wanted = {fd: select.POLLIN}
    found = session_thread.poll(wanted, timeout)
    if not found and timeout == 0:
        found = session_thread.poll(wanted, session_thread.after_empty_poll())
    if not found:
        return b"" if os.get_blocking(fd) else None
    session_thread.start_afresh()
    data = _read(fd, most)
    if settings[LFLAG] & termios.ECHO:
        _write(fd, b"")  # Linux wakes the reader first, but finishes the echo before any write
    return data


def read_terminal(process: ProcessView, fd: int, most: int) -> bytes | None:
    """Read from any descriptor of the terminal. Returns None if that is non-blocking and has no data."""
    terminal = process.part(VirtualTerminal)
    if fd <= 2 or terminal.is_among((fd,)):
        return read_input(terminal, most)
    session_thread, wanted = this_session_thread(), {fd: select.POLLIN}
    if not os.get_blocking(fd):
        return _read(fd, most) if session_thread.poll(wanted, 0) else None
    while (data := read_input(terminal, most)) is None:  # standard input does not block, but this descriptor does
        session_thread.poll(wanted, None)
    return data


class TerminalFile(io.RawIOBase):
    """A raw file on descriptor 0, 1 or 2, or on another that the session holds for its terminal."""

    def __init__(self, process: ProcessView, fd: int, mode: str, name: object, closefd: bool) -> None:
        self._process = process
        self._terminal = process.part(VirtualTerminal)
        self._fd = fd
        self._reads = "r" in mode or "+" in mode
        self._writes = "r" not in mode or "+" in mode
        self.name = name
        self.mode = next((kind for kind in "axw" if kind in mode), "r") + "b" + "+" * ("+" in mode)
        if self.mode == "wb+" and sys.version_info < (3, 15):
            self.mode = "rb+"
        self.closefd = closefd

    def wrapped(
        self,
        mode: str,
        buffering: int = -1,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> Any:
        """This file inside the layers that `open` would put around it."""
        if buffering == 0:
            if "b" not in mode:
                raise ValueError("can't have unbuffered text I/O")
            return self
        layer = io.BufferedRandom if "+" in mode else io.BufferedReader if self._reads else io.BufferedWriter
        buffered: Any = layer(self)
        if "b" in mode:
            return buffered
        text = io.TextIOWrapper(buffered, encoding or "UTF-8", errors, newline, line_buffering=buffering < 2)
        text.mode = mode  # type: ignore[misc]
        return text

    def _check(self, able: bool = True, purpose: str = "") -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if not able:
            raise io.UnsupportedOperation(f"File not open for {purpose}")

    def isatty(self) -> bool:
        self._check()
        return True

    def readable(self) -> bool:
        self._check()
        return self._reads

    def writable(self) -> bool:
        self._check()
        return self._writes

    def seekable(self) -> bool:
        self._check()
        return False

    def fileno(self) -> int:
        self._check()
        return self._terminal.fileno(self._fd) if self._fd <= 2 else self._fd

    def seek(self, _offset: int, _whence: int = 0, /) -> NoReturn:
        self._check()
        raise OSError(errno.ESPIPE, os.strerror(errno.ESPIPE))

    def truncate(self, size: int | None = None, /) -> NoReturn:
        self._check(self._writes, "writing")
        number = errno.ESPIPE if size is None else errno.EINVAL
        raise OSError(number, os.strerror(number))

    def readinto(self, buffer: Any, /) -> int | None:
        self._check(self._reads, "reading")
        view = memoryview(buffer).cast("B")
        data = read_terminal(self._process, self._fd, len(view)) if view else b""
        if data is None:
            return None
        view[: len(data)] = data
        return len(data)

    def write(self, data: Any, /) -> int:
        data = bytes(memoryview(data))
        self._check(self._writes, "writing")
        self._terminal.write(data)
        return len(data)

    def close(self) -> None:
        if self.closefd and not self.closed and not self._terminal.is_among((self._fd,)):
            self._process.part(Descriptors).release(self._fd)
        super().close()
