"""The space that a user's folders take, whatever a program has put in them."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from typing import Final

#: Every file, folder and link counts as at least this many bytes, so that one limit bounds their number too.
ENTRY_SIZE: Final = 4096
#: What lies deeper is not looked at, and its folder counts as more than any limit.
_MAX_DEPTH: Final = 200
_TOO_LARGE: Final = 1 << 60


def space_of(file: os.stat_result) -> int:
    return max(file.st_blocks * 512, ENTRY_SIZE)


def folder_size(folder: str, on_entry: Callable[[], None] = lambda: None) -> int:
    """The bytes that all within a folder takes on the disk. Links are not followed, and no file counts twice."""
    linked: set[int] = set()

    def size_of(name: str, parent: int | None, depth: int) -> int:
        if depth > _MAX_DEPTH:
            return _TOO_LARGE
        total = 0
        with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
            descriptor = _open_folder(name, parent)
            try:
                for entry in os.listdir(descriptor):
                    on_entry()
                    with suppress(FileNotFoundError):
                        found = os.lstat(entry, dir_fd=descriptor)
                        total += ENTRY_SIZE if found.st_ino in linked else space_of(found)
                        if stat.S_ISDIR(found.st_mode):
                            total += size_of(entry, descriptor, depth + 1)
                        elif found.st_nlink > 1:
                            linked.add(found.st_ino)
            finally:
                os.close(descriptor)
        return total

    return size_of(folder, None, 0)


def _open_folder(name: str, parent: int | None) -> int:
    """Open a folder. If its owner may not look inside, as a way to hide files from the count, that is put right."""
    place = os.open(name, os.O_PATH | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)
    try:
        opened, needed = f"/proc/self/fd/{place}", stat.S_IRUSR | stat.S_IXUSR
        if ~(mode := os.fstat(place).st_mode) & needed:
            os.chmod(opened, stat.S_IMODE(mode) | needed)
        return os.open(opened, os.O_RDONLY)
    finally:
        os.close(place)
