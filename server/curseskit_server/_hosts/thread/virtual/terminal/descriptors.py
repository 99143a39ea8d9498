"""Patches the calls that take a descriptor, so that 0, 1 and 2 mean the session's terminal."""

from __future__ import annotations

import fcntl
import os
import select
import shutil
import stat
import struct
import sys
import termios
import tty
from collections.abc import Callable
from typing import Any, Final

from ..base.current import this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import refuse
from . import opening
from .device import VirtualTerminal
from .held_descriptors import Descriptors
from .terminal_file import read_terminal

_TAKE_A_DESCRIPTOR: Final = {
    os: """device_encoding fchmod fchown fpathconf fstat fstatvfs fsync ftruncate get_blocking set_blocking
        set_inheritable lseek pread pwrite readv sendfile writev ttyname""",
    termios: "tcdrain tcflow tcflush tcgetattr tcsendbreak tcgetwinsize tcsetwinsize",
    tty: "tcgetattr",
    fcntl: "fcntl flock lockf",
}
_fstat: Final = os.fstat  # bound before anything was patched


def _is_standard(fd: object) -> bool:
    return isinstance(fd, int) and 0 <= fd <= 2


def _is_terminal(process: ProcessView, fd: int) -> bool:
    return _is_standard(fd) or process.part(Descriptors).is_terminal(fd)


def number(process: ProcessView, file: Any) -> int:
    """The real descriptor for a number or a file."""
    if not isinstance(file, int):
        if not hasattr(file, "fileno"):
            raise TypeError("argument must be an int, or have a fileno() method")
        file = file.fileno()
    if file < 0:
        raise ValueError(f"file descriptor cannot be a negative integer ({file})")
    return process.part(VirtualTerminal).fileno(file) if file <= 2 else int(file)


def _on_terminal(process: ProcessView, original: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    if args and _is_standard(args[0]):
        args = process.part(VirtualTerminal).fileno(args[0]), *args[1:]
    return original(*args, **kwargs)


def _set_modes(process: ProcessView, original: Callable[..., None], /, *args: Any) -> None:
    process.part(VirtualTerminal).finish_input()
    _on_terminal(process, original, *args)


def _ioctl(process: ProcessView, original: Callable[..., Any], fd: Any, request: int, /, *args: Any) -> Any:
    if _is_standard(fd) and request == termios.TIOCGWINSZ and args and isinstance(args[0], bytes | str):
        return struct.pack("HHHH", *process.session_io.size, 0, 0).ljust(len(args[0]), b"\0")[: len(args[0])]
    return _on_terminal(process, original, fd, request, *args)


def _terminal_size(process: ProcessView, original: Callable[[int], Any], fd: int = 1, /) -> Any:
    return os.terminal_size(process.session_io.size[::-1]) if _is_standard(fd) else original(fd)


def _shutil_size(process: ProcessView, _original: object, fallback: object = None) -> os.terminal_size:
    """The real `shutil.get_terminal_size` asks for `sys.__stdout__.fileno()`, which would open a pty."""
    asked = (process.environ.get(name, "").strip() for name in ("COLUMNS", "LINES"))
    actual = process.session_io.size[::-1]
    return os.terminal_size([(text.isdecimal() and int(text)) or n for text, n in zip(asked, actual, strict=True)])


def _read(process: ProcessView, original: Callable[[int, int], bytes], fd: int, length: int, /) -> bytes:
    if _is_standard(fd):
        fd = process.part(VirtualTerminal).fileno(fd)
    if length > 0 and os.get_blocking(fd) and not stat.S_ISREG(_fstat(fd).st_mode):
        if process.part(Descriptors).is_terminal(fd):
            return read_terminal(process, fd, length) or b""
        this_session_thread().poll({fd: select.POLLIN}, None)
    return original(fd, length)


def _read_into(_process: object, _original: object, fd: int, buffer: Any, /) -> int:
    with memoryview(buffer) as whole, whole.cast("B") as view:
        if view.readonly:
            raise TypeError("readinto() argument 2 must be a read-write bytes-like object")
        data = os.read(fd, len(view))
        view[: len(data)] = data
    return len(data)


def _write(process: ProcessView, original: Callable[[int, Any], int], fd: int, data: Any, /) -> int:
    if not _is_terminal(process, fd):
        return original(fd, data)
    data = bytes(memoryview(data))
    process.part(VirtualTerminal).write(data)
    return len(data)


def _duplicate(process: ProcessView, original: Callable[[int], int], fd: int, /) -> int:
    if _is_terminal(process, fd):
        return process.part(Descriptors).keep(original(number(process, fd)))
    return original(fd)


def _dup2(process: ProcessView, original: Callable[..., int], fd: int, fd2: int, inheritable: bool = True) -> int:
    if _is_standard(fd2) or process.part(VirtualTerminal).is_among((fd2,)):
        refuse(process, "os.dup2 over a standard descriptor")
    return original(number(process, fd), fd2, inheritable)


def _set_foreground(process: ProcessView, original: Callable[[int, int], None], fd: int, group: int, /) -> None:
    """A session is always in the foreground of its terminal, and must not take the server's."""
    if not _is_terminal(process, fd):
        original(fd, group)


def _close_own(process: ProcessView, original: Callable[[int], None], fd: int) -> None:
    if not _is_standard(fd):
        process.part(Descriptors).give_away(fd)
        original(fd)


def _pair(process: ProcessView, original: Callable[..., tuple[int, int]], /, *args: int) -> tuple[int, int]:
    pair = original(*args)
    if process.modules.owns(sys._getframe(2).f_globals):  # Shared code may keep using them after the session.
        for fd in pair:
            process.part(Descriptors).keep(fd)
    return pair


def install(patches: Patches) -> None:
    for module, names in _TAKE_A_DESCRIPTOR.items():
        for name in names.split():
            patches.function(module, name, _on_terminal)
    for module in (termios, tty):
        patches.function(module, "tcsetattr", _set_modes)
    patches.function(fcntl, "ioctl", _ioctl)
    patches.function(os, "isatty", lambda _, original, fd: _is_standard(fd) or original(fd))
    patches.function(os, "tcgetpgrp", lambda *_: os.getpgrp())  # a session is always in the foreground
    patches.function(os, "tcsetpgrp", _set_foreground)
    patches.function(os, "get_terminal_size", _terminal_size)
    patches.function(shutil, "get_terminal_size", _shutil_size)
    patches.function(os, "read", _read)
    patches.function(os, "readinto", _read_into)
    patches.function(os, "write", _write)
    patches.function(os, "dup", _duplicate)
    patches.function(os, "dup2", _dup2)
    patches.function(os, "close", _close_own)
    for name in ("pipe", "pipe2"):
        patches.function(os, name, _pair)
    opening.install(patches)
