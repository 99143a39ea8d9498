"""Finding every process that a program started, where /proc tells.

A shell gives each job a process group of its own, and a daemon even leaves the Unix session. But all inherit resource
limits, so one that is of no use here carries a mark.
"""

from __future__ import annotations

import os
import resource
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Final

_CARRIER: Final = "RLIMIT_RTTIME"
#: As microseconds of real-time scheduling, every mark is centuries.
_LOWEST_MARK: Final = 1 << 61

#: The programs that are running. What is in the Unix session of one needs no closer look for another.
_leaders: Final[set[int]] = set()


class ProcessTree:
    def __init__(self, leader: int) -> None:
        self._leader = leader
        self._mark = _LOWEST_MARK + secrets.randbelow(_LOWEST_MARK)
        self._strangers: set[int] = set()
        _leaders.add(leader)

    def limits(self) -> list[tuple[str, int, int]]:
        """What the leader must set before it starts the program."""
        return [(_CARRIER, self._mark, self._mark)] if hasattr(resource, _CARRIER) else []

    def others(self) -> list[int]:
        """All that are alive, but the leader."""
        found = []
        with suppress(OSError):
            for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
                with suppress(OSError):
                    if pid != self._leader and self._includes(pid) and not _is_zombie(pid):
                        found.append(pid)
        return found

    def close(self) -> None:
        _leaders.discard(self._leader)

    def _includes(self, pid: int) -> bool:
        session = os.getsid(pid)
        if session == self._leader:
            return True
        if session in _leaders or pid in self._strangers:
            return False
        # Not by prlimit, which root in a container may not call on another user's process.
        if b" %d " % self._mark in Path(f"/proc/{pid}/limits").read_bytes():
            return True
        self._strangers.add(pid)
        return False


def _is_zombie(pid: int) -> bool:
    return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].startswith(b" Z")
