"""Gives each session its own standard streams, and patches `print` and `input`, whose C code bypasses that."""

from __future__ import annotations

import builtins
import codecs
import io
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final

from ..base.current import this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from .device import VirtualTerminal
from .line_editing import module as readline
from .terminal_file import TerminalFile

_NAMES: Final = ("stdin", "stdout", "stderr")


def _standard(fd: int, process: ProcessView) -> Any:
    key = f"streams.{_NAMES[fd]}"
    if key not in process.attributes:
        encoding, _, errors = process.environ.get("PYTHONIOENCODING", "").partition(":")
        errors = "backslashreplace" if fd == 2 else errors or ("strict" if encoding else "surrogateescape")
        encoding, mode = codecs.lookup(encoding or "utf-8").name, "w" if fd else "r"
        raw = TerminalFile(process, fd, mode, f"<{_NAMES[fd]}>", closefd=False)
        if process.environ.get("PYTHONUNBUFFERED"):
            stream = io.TextIOWrapper(raw if fd else io.BufferedReader(raw), encoding, errors, "\n", write_through=True)
            stream.mode = mode  # type: ignore[misc]
        else:
            stream = raw.wrapped(mode, encoding=encoding, errors=errors, newline="\n")
        process.attributes.setdefault(key, stream)
    return process.attributes[key]


def flush(process: ProcessView) -> None:
    for key in ("sys.stdout", "streams.stdout", "sys.stderr", "streams.stderr"):
        with suppress(Exception):
            process.attributes[key].flush()


def _print(_process: ProcessView, original: Callable[..., None], /, *values: object, **options: Any) -> None:
    this_session_thread().check()
    if options.get("file") is None:
        options["file"] = sys.stdout
    if options["file"] is not None:
        original(*values, **options)


def _is_terminal(process: ProcessView, stream: Any) -> bool:
    try:
        return process.part(VirtualTerminal).is_among((stream.fileno(),))
    except (AttributeError, OSError, ValueError):
        return False


def _input(process: ProcessView, _original: object, prompt: object = "", /) -> str:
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
