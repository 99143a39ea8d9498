"""The folder of recordings, which several processes may share.

Whoever writes a recording holds an exclusive lock on its file, and whoever plays one holds a shared lock.
"""

from __future__ import annotations

import fcntl
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, NamedTuple

from .._errors import SetupError, cause_of
from .._telemetry.log import event

_NAME: Final = re.compile(r"[0-9]{8}T[0-9]{6}Z-(?:[0-9a-f]{8}|[0-9a-f]{12})\.cast")
#: Other processes write here too, so the folder is counted again after this many times as long as the last count took.
_RECOUNT_AFTER: Final = 100
#: A count of fewer seconds than this is made before every write.
_QUICK_COUNT: Final = 0.002


class Stored(NamedTuple):
    """The file of a recording, as it was when the folder was read."""

    name: str
    size: int
    modified: float

    @property
    def id(self) -> str:
        """The id of its session."""
        return self.name.partition("-")[2].removesuffix(".cast")


class Folder:
    """Names, finds, counts and removes recordings. Any method may block."""

    def __init__(self, path: Path, max_total: int) -> None:
        """Make the folder if it is missing. Raises SetupError if it cannot be used."""
        self.max_total = max_total
        #: The size of all the recordings at the last count, and what this process has written since.
        self.total = 0
        self._recount_at = 0.0
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.path = path.resolve()
            os.rmdir(tempfile.mkdtemp(dir=self.path))
        except OSError as problem:
            raise SetupError(f"cannot record in {path}: {problem.strerror}; give --record another folder") from None

    def path_for(self, session_id: str) -> Path:
        return self.path / f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{session_id}.cast"

    def recordings(self) -> list[Stored]:
        """The ordinary files that are named as a server names them, the newest first."""
        found = []
        with os.scandir(self.path) as entries:
            for entry in entries:
                if _NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                    with suppress(FileNotFoundError):
                        status = entry.stat(follow_symlinks=False)
                        found.append(Stored(entry.name, status.st_size, status.st_mtime))
        return sorted(found, reverse=True)

    def remove_if_unused(self, name: str, older_than: float) -> None:
        """Remove a recording that was last changed before a time, unless somebody writes or plays it."""
        path = self.path / name
        try:
            with open(path, "r+b", opener=open_plain) as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                status = os.fstat(file.fileno())
                if status.st_mtime < older_than:
                    path.unlink()
                    event("recording_removed", file=str(path), bytes=status.st_size)
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError as problem:
            event("recording_not_removed", level=logging.WARNING, file=str(path), reason=cause_of(problem))

    # The total. Only one thread of a process may use these.

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep other processes from adding to the folder for as long as the block lasts."""
        folder = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            if time.monotonic() >= self._recount_at:
                self.count()
            yield
        finally:
            os.close(folder)

    def count(self) -> list[Stored]:
        """Inside `writing`: take the total from the files themselves, and return those."""
        began = time.thread_time()
        found = self.recordings()
        self.total = sum(each.size for each in found)
        self._recount_at = time.monotonic() + (time.thread_time() - began - _QUICK_COUNT) * _RECOUNT_AFTER
        return found


def open_plain(path: str, flags: int) -> int:
    """An opener that follows no link, and does not wait if a pipe has taken the file's place."""
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK)
