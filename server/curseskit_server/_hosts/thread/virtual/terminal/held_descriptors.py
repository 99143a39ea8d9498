"""Tracks the file descriptors that a session opens, and closes those that are left when it has ended."""

from __future__ import annotations

import fcntl
import os
import stat
import sys
from contextlib import suppress
from typing import Final

# These were bound before anything was patched.
_close, _fstat, _fcntl = os.close, os.fstat, fcntl.fcntl
#: By number, the file that a session last opened there.
_last_opened: Final[dict[int, os.stat_result]] = {}


class Descriptors:
    """The descriptors of a session that no file object owns.

    The app may have closed one, and another session may have reused its number. So pipes and the terminal are
    recognised by inode. Two sessions can open the same file, so a file's descriptor is also marked with F_SETOWN.
    """

    __slots__ = ("_files", "_held")

    def __init__(self, _process: object = None) -> None:
        self._held: dict[int, os.stat_result] = {}
        self._files: dict[int, os.stat_result] = {}

    def __bool__(self) -> bool:
        return bool(self._held or self._files)

    def keep(self, fd: int) -> int:
        self._held[fd] = _fstat(fd)
        return fd

    def keep_file(self, fd: int) -> None:
        with suppress(OSError):
            status = _last_opened[fd] = _fstat(fd)
            if not stat.S_ISCHR(status.st_mode) or sys.platform == "linux":  # Elsewhere, F_SETOWN changes a terminal.
                _fcntl(fd, fcntl.F_SETOWN, os.getpid())  # It has no effect without O_ASYNC.
                self._files[fd] = status

    def holds(self, fd: int) -> bool:
        try:
            return fd in self._held and os.path.samestat(self._held[fd], _fstat(fd))
        except OSError:
            return False

    def is_terminal(self, fd: int) -> bool:
        """Whether a descriptor is one that the session has for its terminal, which is the only device that is held."""
        return self.holds(fd) and stat.S_ISCHR(self._held[fd].st_mode)

    def release(self, fd: int) -> None:
        """Close a descriptor, unless the app has done so."""
        if self.holds(fd):
            del self._held[fd]
            _close(fd)

    def give_away(self, fd: int) -> None:
        """Forget a descriptor, because something else will close it."""
        self._held.pop(fd, None)
        self._files.pop(fd, None)

    def close(self) -> None:
        """Close what is left. The session's garbage must be collected first, or a finalizer could close one again."""
        for fd in list(filter(self.holds, self._held)):
            _close(fd)
        for fd, status in self._files.items():
            with suppress(OSError):
                # Read the mark first, since a session that is opening this number just now sets it last.
                marked = _fcntl(fd, fcntl.F_GETOWN) == os.getpid()
                if marked and _last_opened[fd] is status and os.path.samestat(status, _fstat(fd)):
                    _close(fd)
        self._held.clear()
        self._files.clear()
