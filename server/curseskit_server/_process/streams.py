"""sys.stdin, sys.stdout and sys.stderr, and the builtins that use them without looking at `sys` as Python code does."""

from __future__ import annotations

import builtins
import io
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Final

from .current import this_strand
from .line_editing import module as readline
from .patching import Patches

if TYPE_CHECKING:
    from .process import Process

_NAMES: Final = ("stdin", "stdout", "stderr")


class _TerminalFile(io.RawIOBase):
    def __init__(self, process: Process, fd: int) -> None:
        self._terminal = process.terminal
        self._fd = fd
        self.name = f"<{_NAMES[fd]}>"
        self.mode = "wb" if fd else "rb"

    def isatty(self) -> bool:
        return True

    def readable(self) -> bool:
        return self._fd == 0

    def writable(self) -> bool:
        return self._fd != 0

    def fileno(self) -> int:
        return self._terminal.fileno(self._fd)

    def readinto(self, buffer: Any, /) -> int | None:
        data = self._terminal.read_file(len(buffer))
        if data is None:
            return None
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: Any, /) -> int:
        data = bytes(data)
        self._terminal.write(data)
        return len(data)


def reopen(
    process: Process,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: object = None,
    *,
    fd: int | None = None,
) -> Any:
    """The terminal, as `open` would give it."""
    raw = _TerminalFile(process, int("r" not in mode) if fd is None else fd)
    if buffering == 0:
        return raw
    buffered = io.BufferedReader(raw) if raw.readable() else io.BufferedWriter(raw)
    if "b" in mode:
        return buffered
    text = io.TextIOWrapper(buffered, encoding or "utf-8", errors, newline, line_buffering=True)
    text.mode = mode  # type: ignore[misc]
    return text


def _standard(fd: int, process: Process) -> Any:
    if fd not in process.streams:
        errors = "backslashreplace" if fd == 2 else "surrogateescape"
        stream = reopen(process, "w" if fd else "r", errors=errors, newline="\n", fd=fd)
        if fd and process.environ.get("PYTHONUNBUFFERED"):
            stream = io.TextIOWrapper(_TerminalFile(process, fd), "utf-8", errors, "\n", write_through=True)
            stream.mode = "w"  # type: ignore[misc]
        process.streams.setdefault(fd, stream)
    return process.streams[fd]


def flush(process: Process) -> None:
    for name, fd in (("sys.stdout", 1), ("sys.stderr", 2)):
        for stream in (process.attributes.get(name), process.streams.get(fd)):
            with suppress(Exception):
                stream.flush()  # type: ignore[union-attr]


def _print(_process: Process, original: Callable[..., None], /, *values: object, **options: Any) -> None:
    this_strand().check()
    if options.get("file") is None:
        options["file"] = sys.stdout
    if options["file"] is not None:
        original(*values, **options)


def _is_terminal(process: Process, stream: Any) -> bool:
    try:
        return process.terminal.is_among((stream.fileno(),))
    except (AttributeError, OSError, ValueError):
        return False


def _input(process: Process, _original: object, prompt: object = "", /) -> str:
    for name in _NAMES:
        if getattr(sys, name, None) is None:
            raise RuntimeError(f"input(): lost sys.{name}")
    with suppress(Exception):
        sys.stderr.flush()
    read_line = readline.line_reader(process)
    if read_line and _is_terminal(process, sys.stdin) and _is_terminal(process, sys.stdout):
        sys.stdout.flush()
        return read_line(str(prompt))
    sys.stdout.write(str(prompt))
    sys.stdout.flush()
    line: str = sys.stdin.readline()
    if not line:
        raise EOFError("EOF when reading a line")
    return line.removesuffix("\n")


def install(patches: Patches) -> None:
    names = {spelling: fd for fd, name in enumerate(_NAMES) for spelling in (name, f"__{name}__")}
    patches.attributes(sys, {name: partial(_standard, fd) for name, fd in names.items()})
    patches.function(builtins, "print", _print)
    patches.function(builtins, "input", _input)
    readline.install(patches)
