"""The lines that a session's user has entered."""

from __future__ import annotations

import errno
import os
from typing import Final

#: The most characters that typing can make the history hold. Each line counts as some more than it has.
_MOST_CHARACTERS: Final = 4 * 1024 * 1024
_LINE_OVERHEAD: Final = 64

FilePath = str | bytes | os.PathLike[str] | None


class History:
    """The lines that the user has entered, oldest first."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        #: Whether `input` adds its lines.
        self.automatic = True
        #: The most lines that a file keeps. A negative number means all.
        self.file_length = -1

    def remember(self, line: str) -> None:
        """Add a line that the user has entered, unless it is empty or repeats the last."""
        if self.automatic and line and self.lines[-1:] != [line]:
            self.lines.append(line)
            excess = sum(map(len, self.lines)) + _LINE_OVERHEAD * len(self.lines) - _MOST_CHARACTERS
            while excess > 0:
                excess -= len(self.lines.pop(0)) + _LINE_OVERHEAD

    def checked(self, index: int) -> int:
        if index < 0:
            raise ValueError("History index cannot be negative")
        if index >= len(self.lines):
            raise ValueError(f"No history item at position {index}")
        return index

    def read(self, path: FilePath) -> None:
        self.lines += _lines_of(_or_default(path))

    def write(self, path: FilePath) -> None:
        self._store(_or_default(path), self.lines)

    def append(self, count: int, path: FilePath) -> None:
        path = _or_default(path)
        if not os.path.exists(path):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        with open(path, "ab") as file:
            file.write(_encode(_last(count, self.lines)))
        if self.file_length >= 0:
            self._store(path, _lines_of(path))

    def _store(self, path: str, lines: list[str]) -> None:
        """Replace the file in one step, since other sessions may be reading or writing it."""
        data = _encode(_last(self.file_length, lines) if self.file_length >= 0 else lines)
        path = os.path.realpath(path)
        if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/null
            with open(path, "wb") as file:
                file.write(data)
            return
        draft = f"{path}-{os.urandom(6).hex()}.tmp"
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(data)
            os.replace(draft, path)
        finally:
            if os.path.exists(draft):
                os.remove(draft)


def _or_default(path: FilePath) -> str:
    return os.path.expanduser("~/.history") if path is None else os.fsdecode(path)


def _last(count: int, lines: list[str]) -> list[str]:
    return lines[-count:] if count > 0 else []


def _lines_of(path: str) -> list[str]:
    with open(path, encoding="utf-8", errors="surrogateescape") as file:
        return list(filter(None, file.read().split("\n")))


def _encode(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
