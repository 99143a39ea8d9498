"""Patches `open`, so that /dev/tty, /dev/stdin and similar paths mean the session's terminal."""

from __future__ import annotations

import builtins
import io
import os
import stat
import sys
from abc import ABCMeta
from collections.abc import Callable
from typing import Any, Final

from ..base.current import here
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..settings import umask
from .device import VirtualTerminal
from .held_descriptors import Descriptors
from .terminal_file import TerminalFile

_TERMINAL_PATHS: Final = frozenset({
    "/dev/tty", "/dev/stdin", "/dev/stdout", "/dev/stderr",
    *(f"{folder}/{fd}" for folder in ("/dev/fd", "/proc/self/fd") for fd in (0, 1, 2)),
})  # fmt: skip
_RealFileIO: Final = io.FileIO


def _names_terminal(process: ProcessView, path: Any, dir_fd: int | None = None) -> bool:
    """Whether a path means the session's terminal, however it is spelled and through whatever links."""
    try:
        if os.fsdecode(path) in _TERMINAL_PATHS:
            return True
        status = os.stat(path, dir_fd=dir_fd)
        if not stat.S_ISCHR(status.st_mode):
            return False
        pty = process.part(VirtualTerminal).pty
        return (
            bool(pty and os.path.samestat(status, os.fstat(pty.slave))) or status.st_rdev == os.stat("/dev/tty").st_rdev
        )
    except (OSError, TypeError, ValueError):
        return False  # The real `open` will raise the right error.


def _open_descriptor(
    process: ProcessView,
    original: Callable[..., int],
    /,
    path: Any,
    flags: int,
    mode: int = 0o777,
    *,
    dir_fd: Any = None,
) -> int:
    if _names_terminal(process, path, dir_fd):
        # Without O_NOCTTY it could become the server's terminal, and its closing would hang up on the server.
        return process.part(Descriptors).keep(original(os.ttyname(0), flags | os.O_NOCTTY, mode))
    fd = original(path, flags, mode & ~umask.of(process), dir_fd=dir_fd)
    if process.modules.owns(sys._getframe(2).f_globals):
        process.part(Descriptors).keep_file(fd)
    return fd


def _terminal_file(process: ProcessView, file: Any, mode: str, closefd: bool, opener: Any) -> TerminalFile | None:
    """The raw file for a descriptor or a path, if that means the terminal."""
    if isinstance(file, int):
        if 0 <= file <= 2 or process.part(Descriptors).is_terminal(file):
            return TerminalFile(process, file, mode, file, closefd)
        if closefd:
            process.part(Descriptors).give_away(file)
    elif _names_terminal(process, file):
        # The real class checks the arguments, and works out the flags for the opener.
        with _RealFileIO(file, mode.replace("t", ""), closefd, opener or os.open) as real:
            return TerminalFile(process, os.dup(real.fileno()), mode, os.fspath(file), True)
    return None


def _open(
    process: ProcessView,
    original: Callable[..., Any],
    /,
    file: Any,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: Any = None,
) -> Any:
    if raw := _terminal_file(process, file, mode, closefd, opener):
        return raw.wrapped(mode, buffering, encoding, errors, newline)
    opened = original(file, mode, buffering, encoding, errors, newline, closefd, umask.opener_for(process, opener))
    if opener:
        process.part(Descriptors).give_away(opened.fileno())
    return opened


class _FileIOClass(ABCMeta):
    """Makes the patched FileIO pass for the real class in calls and `isinstance`. Its subclasses are ordinary."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        return _new_raw_file(*args, **kwargs) if cls is FileIO else super().__call__(*args, **kwargs)

    def __instancecheck__(cls, instance: object) -> bool:
        return cls.__subclasscheck__(type(instance))

    def __subclasscheck__(cls, subclass: type) -> bool:
        return (
            issubclass(subclass, _RealFileIO | TerminalFile) if cls is FileIO else super().__subclasscheck__(subclass)
        )


class FileIO(io.FileIO, metaclass=_FileIOClass):
    """`io.FileIO` for a session."""


def _new_raw_file(file: Any, mode: str = "r", closefd: bool = True, opener: Any = None) -> io.RawIOBase:
    process = here.process
    raw = _terminal_file(process, file, mode, closefd, opener) if process else None
    if raw is not None:
        return raw
    opened = _RealFileIO(file, mode, closefd, umask.opener_for(process, opener) if process else opener)
    if process and opener:
        process.part(Descriptors).give_away(opened.fileno())
    return opened


def install(patches: Patches) -> None:
    patches.function(os, "open", _open_descriptor)
    patches.function(builtins, "open", _open)
    patches.function(io, "open", _open)
    patches.attributes(io, {"FileIO": lambda _: FileIO})
