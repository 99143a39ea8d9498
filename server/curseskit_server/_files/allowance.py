"""Holding the transfers to one home to its `--max-home-size`."""

from __future__ import annotations

import errno
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, sleep
from typing import Final
from weakref import WeakValueDictionary

from .._config.settings import App
from .._homes.reserve import reserve_of
from .._homes.store import temporary_area
from .._hosts.process.forkserver.folder_size import ENTRY_SIZE, folder_size, space_of
from .._hosts.process.limits import DEFAULT_MAX_HOME_SIZE, size_in_words
from .confined import failure

#: Programs and other workers write too, so the home is added up again after each such part of the limit.
_PARTS_OF_THE_LIMIT: Final = 16
#: Adding up is slow for a home of many files, so it is followed by a rest this many times as long.
_REST: Final = 4

_allowances: Final[WeakValueDictionary[tuple[Path, int, int], Allowance]] = WeakValueDictionary()


def allowance_for(home: Path, app: App) -> Allowance:
    """The one that all of this process's transfers to a home share."""
    limit = app.max_home_size or DEFAULT_MAX_HOME_SIZE
    key = home, limit, min(app.max_file_size or limit, limit)
    return _allowances.setdefault(key, Allowance(*key))


class Allowance:
    """Counts what is written to a home, and refuses with OSError what does not fit. Its methods block."""

    def __init__(self, home: Path, limit: int, largest_file: int) -> None:
        self._home = home
        self._limit = limit
        self._largest_file = largest_file
        self._lock = threading.Lock()
        #: The descriptors that are open for writing. Their files take room even when they have been removed.
        self._writing: set[int] = set()
        self._used = 0
        #: The home is added up anew when `_used` passes the first, or when it seems full after the second.
        self._trusted_up_to = -1
        self._rested_at = 0.0
        self._may_have_shrunk = False

    def opened(self, file: int) -> None:
        with self._lock:
            self._writing.add(file)

    def closing(self, file: int) -> None:
        with self._lock:
            self._writing.discard(file)

    def shrunk(self) -> None:
        self._may_have_shrunk = True

    def check(self, size: int, freed: int = 0) -> None:
        """Refuse a file of this size, which is to take the place of `freed` bytes, if it would not fit."""
        with self._lock:
            self._check_file(size)
            self._check_room(max(size, ENTRY_SIZE) - freed)

    def add_name(self) -> None:
        with self._lock:
            self._check_room(ENTRY_SIZE)
            self._used += ENTRY_SIZE

    @contextmanager
    def growing(self, file: int, size: int, end: int) -> Iterator[None]:
        """A block that writes `size` bytes to a file, up to the offset `end`."""
        with self._lock:
            self._check_file(end)
            self._check_room(size)
            before = space_of(os.fstat(file))
            try:
                yield
            finally:
                self._used += space_of(os.fstat(file)) - before

    def _check_file(self, size: int) -> None:
        if size > self._largest_file:
            raise failure(errno.EDQUOT, f"A file may have {size_in_words(self._largest_file)} at most")

    def _check_room(self, size: int) -> None:
        is_worth_a_look = self._may_have_shrunk or monotonic() > self._rested_at
        if self._used > self._trusted_up_to or (self._used + size > self._limit and is_worth_a_look):
            self._add_up()
        if self._used + size > self._limit:
            text = f"Your files would pass the limit of {size_in_words(self._limit)}. Delete some to make room"
            raise failure(errno.EDQUOT, text)
        disk = os.statvfs(self._home)
        reserved_bytes, reserved_inodes = reserve_of(disk)
        if disk.f_bavail * disk.f_frsize - size < reserved_bytes // 2 or disk.f_favail < reserved_inodes // 2:
            raise failure(errno.ENOSPC, "The server's disk is too full for more of your files")

    def _add_up(self) -> None:
        sleep(max(0.0, self._rested_at - monotonic()))
        began, self._may_have_shrunk = monotonic(), False
        removed = [file for file in map(os.fstat, self._writing) if not file.st_nlink]
        folders = os.path.realpath(self._home), str(temporary_area(self._home))
        self._used = sum(map(folder_size, folders)) + sum(map(space_of, removed))
        self._trusted_up_to = self._used + self._limit // _PARTS_OF_THE_LIMIT
        self._rested_at = monotonic() + _REST * (monotonic() - began)
