"""The bare descriptors that a session holds, which are closed for it after it has ended."""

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
    """Bare descriptors of a session, which no finalizer would close.

    The app may have closed one, and its number may be another session's by now. Pipes and its own terminal can be told
    by their inodes. Anybody may open the same file, so a descriptor for one is also marked.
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
            if not stat.S_ISCHR(status.st_mode) or sys.platform == "linux":  # elsewhere the mark changes a terminal
                _fcntl(fd, fcntl.F_SETOWN, os.getpid())  # which means nothing without O_ASYNC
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
                # In this order, since a session that is opening it just now marks it last.
                marked = _fcntl(fd, fcntl.F_GETOWN) == os.getpid()
                if marked and _last_opened[fd] is status and os.path.samestat(status, _fstat(fd)):
                    _close(fd)
        self._held.clear()
        self._files.clear()
