"""The fields of SFTP's packets, in version 3 (draft-ietf-secsh-filexfer-02), which every client speaks."""

from __future__ import annotations

import os
import stat
import struct
import time
from typing import Final, NamedTuple

from .confined import Entry

_SIZE, _OWNER, _PERMISSIONS, _TIMES = 1, 2, 4, 8
_MAX_TIME: Final = (1 << 32) - 1


class Attributes(NamedTuple):
    """What a client wants to set. A file's owner is not among these."""

    size: int | None
    mode: int | None
    times: tuple[int, int] | None


class Fields:
    """Reads a request's fields in turn. Raises struct.error if it is cut short."""

    def __init__(self, packet: bytes) -> None:
        self._rest = memoryview(packet)

    def number(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def data(self) -> memoryview:
        return self._take(self.number())

    def text(self) -> bytes:
        return bytes(self.data())

    def attributes(self) -> Attributes:
        flags = self.number()
        size = self.number(8) if flags & _SIZE else None
        self._take(8 if flags & _OWNER else 0)
        mode = self.number() if flags & _PERMISSIONS else None
        return Attributes(size, mode, (self.number(), self.number()) if flags & _TIMES else None)

    def _take(self, size: int) -> memoryview:
        if size > len(self._rest):
            raise struct.error("the packet is cut short")
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken


def string(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data


def attributes(file: os.stat_result) -> bytes:
    times = (min(max(int(each), 0), _MAX_TIME) for each in (file.st_atime, file.st_mtime))
    return struct.pack(">IQIII", _SIZE | _PERMISSIONS | _TIMES, file.st_size, file.st_mode, *times)


def listing(entries: list[Entry]) -> bytes:
    """Names, each with its attributes and the line that `ls -l` shows for it."""
    pieces = [len(entries).to_bytes(4)]
    for name, file in entries:
        changed = time.strftime("%b %d %H:%M", time.gmtime(min(max(file.st_mtime, 0), _MAX_TIME)))
        line = f"{stat.filemode(file.st_mode)}    1 user     user     {file.st_size:10} {changed} ".encode() + name
        pieces += [string(name), string(line), attributes(file)]
    return b"".join(pieces)


def sole_name(name: bytes) -> bytes:
    return (1).to_bytes(4) + string(name) * 2 + bytes(4)
