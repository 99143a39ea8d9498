"""Reading a recording, which may be damaged or still growing. Any call may block."""

from __future__ import annotations

import fcntl
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final, Literal, NamedTuple

import msgspec

from .._errors import cause_of
from .folder import open_plain

#: A longer line counts as damaged. A frame in which each cell of the largest screen has its own colours is shorter.
MAX_LINE: Final = 32 << 20
_MAX_HEADER: Final = 64 * 1024
_BLOCK: Final = 64 * 1024

_Length = Annotated[int, msgspec.Meta(ge=1)]
_EVENT: Final = msgspec.json.Decoder(tuple[Annotated[float, msgspec.Meta(ge=0, le=1e9)], str, str])
_EVENT_START: Final = re.compile(rb"\n\[([0-9]{1,9}(?:\.[0-9]{1,20})?(?:e-[0-9]{1,3})?),")
_SIZE: Final = re.compile(r"([0-9]{1,5})x([0-9]{1,5})")


class Unplayable(Exception):
    """A recording cannot be read. The message reads on from a colon."""


class CastHeader(msgspec.Struct):
    """The first line of a recording."""

    version: Literal[2]
    width: _Length
    height: _Length
    title: str = ""


class Happening(NamedTuple):
    """Output, or a new size as rows and columns, so many seconds into a recording."""

    at: float
    what: bytes | tuple[int, int]


class Batch(NamedTuple):
    """What one read has found."""

    happenings: list[Happening]
    #: The offset at which to read on. If it has not moved, there is no more for now.
    end: int
    damaged: int


class Cast:
    """An open recording, which is not removed while it is open. Raises Unplayable."""

    def __init__(self, path: Path) -> None:
        #: Whether its session was still going on at the last read.
        self.growing = True
        try:
            self._file = open(path, "rb", opener=open_plain)  # noqa: SIM115 (`close` closes it)
        except OSError as problem:
            raise Unplayable(cause_of(problem)) from None
        try:
            self._look_for_writer()
            first = self._file.readline(_MAX_HEADER)
            self.header = msgspec.json.decode(first, type=CastHeader)
            #: The offset of the first event.
            self.start = len(first)
            #: The time of the last event, when the file was opened.
            self.length = self._last_time()
        except (OSError, ValueError, RecursionError, msgspec.DecodeError) as problem:
            self.close()
            reason = cause_of(problem) if isinstance(problem, OSError) else "it does not begin as asciicast v2 does"
            raise Unplayable(reason) from None

    def close(self) -> None:
        self._file.close()

    def read(self, offset: int) -> Batch:
        """About a block of whole lines from an offset on."""
        happenings, end, damaged = [], offset, 0
        try:
            self._look_for_writer()
            self._file.seek(offset)
            while end - offset < _BLOCK and (line := self._file.readline(MAX_LINE)):
                if self.growing and len(line) < MAX_LINE and not line.endswith(b"\n"):
                    break
                end += len(line)
                try:
                    happenings += _parsed(line)
                except (ValueError, msgspec.DecodeError):
                    damaged += not line.isspace()
        except OSError as problem:
            raise Unplayable(cause_of(problem)) from None
        return Batch(happenings, end, damaged)

    def _look_for_writer(self) -> None:
        if self.growing:
            with suppress(BlockingIOError):
                fcntl.flock(self._file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                self.growing = False

    def _last_time(self) -> float:
        size = os.fstat(self._file.fileno()).st_size
        for end in range(size, max(0, size - MAX_LINE), -_BLOCK):
            # The blocks overlap, since a time may lie across their edge.
            self._file.seek(start := max(0, end - _BLOCK))
            if times := _EVENT_START.findall(self._file.read(end - start + 64)):
                return float(times[-1])
        return 0.0


def _parsed(line: bytes) -> list[Happening]:
    """What a line says, which is nothing for keys and markers. Raises ValueError or msgspec.DecodeError."""
    at, kind, text = _EVENT.decode(line)
    if kind != "r":
        return [Happening(at, text.encode())] if kind == "o" else []
    if not (size := _SIZE.fullmatch(text)):
        raise ValueError(text)
    return [Happening(at, (int(size[2]), int(size[1])))]
