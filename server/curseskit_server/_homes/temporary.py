"""Folders that last for one session.

A folder is locked while it is in use. The kernel lifts the lock of a process that is killed, which shows to any other
that the folder can be removed.
"""

from __future__ import annotations

import asyncio
import fcntl
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Final

from .._threads import in_own_thread

_SUFFIX: Final = ".curseskit"


class TemporaryFolder:
    """A private folder for as long as a `with` or `async with` block lasts, whatever a program leaves in it."""

    def __init__(self, owner: tuple[int, int] | None, prefix: str = "curseskit-", inside: Path | None = None) -> None:
        self._owner = owner
        self._prefix = prefix
        self._inside = inside

    def __enter__(self) -> Path:
        lock = None
        while lock is None:  # Another process may take it for abandoned before it is locked.
            self._path = Path(tempfile.mkdtemp(_SUFFIX, self._prefix, self._inside))
            lock = lock_folder(self._path, fcntl.LOCK_SH)
        self._lock = lock
        try:
            if self._owner:
                os.fchown(lock, *self._owner)
        except OSError:
            self.__exit__()
            raise
        return self._path

    def __exit__(self, *_exception: object) -> None:
        try:
            remove_tree(self._path)
        finally:
            os.close(self._lock)

    async def __aenter__(self) -> Path:
        return self.__enter__()

    async def __aexit__(self, *_exception: object) -> None:
        await asyncio.shield(in_own_thread(self.__exit__))


def lock_folder(folder: Path, kind: int) -> int | None:
    """Return a descriptor that holds an flock on a folder, or None if the folder is locked or has just been removed."""
    with suppress(FileNotFoundError, BlockingIOError):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), os.stat(folder)):
                return os.dup(descriptor)
        finally:
            os.close(descriptor)
    return None


def remove_abandoned(inside: Path | None = None) -> None:
    """Remove the temporary folders that killed processes have left in a folder, by default the system's."""
    for folder in (inside or Path(tempfile.gettempdir())).glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            is_ours = not folder.is_symlink() and os.geteuid() in (0, folder.lstat().st_uid)
            if is_ours and (lock := lock_folder(folder, fcntl.LOCK_EX)) is not None:
                remove_tree(folder)
                os.close(lock)


def remove_tree(folder: Path) -> None:
    """Remove a folder with all that a program has left in it."""
    with suppress(RecursionError):
        shutil.rmtree(folder, ignore_errors=True)
    if os.path.lexists(folder):
        # It has folders that are locked, which root need not mind, or more levels than Python can recurse.
        unlock = [["chmod", "-R", "u+rwX"]] if os.geteuid() else []
        for command in (*unlock, ["rm", "-rf"]):
            with suppress(OSError):
                subprocess.run([*command, folder], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
