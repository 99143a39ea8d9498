"""Holding a sandbox to the space that its user may have on the disk.

A file system's own quotas need root, so the monitor adds up the user's folders. That is slow, and it does so only when
they may have reached the limit: when the disk as a whole has lost as much space as they had left. While they are full,
RLIMIT_FSIZE is zero, so that no file can be written to, and the calls that would make a file fail.
"""

from __future__ import annotations

import errno
import mmap
import os
import resource
import stat
from collections.abc import Callable
from contextlib import suppress
from time import thread_time
from typing import Final

from ..folder_size import ENTRY_SIZE, folder_size, space_of
from ..messages import Limit, SandboxFolders, SandboxRules
from ..processes import ALARM_PERIOD
from .holdings import Holdings
from .stopped_call import StoppedCall, failure
from .tasks import Tasks

#: The calls that make a name, each with which of its arguments are the folder's descriptor and the new path.
NAMING_CALLS: Final = {
    "mkdir": (None, 0),
    "mkdirat": (0, 1),
    "mknod": (None, 0),
    "mknodat": (0, 1),
    "link": (None, 1),
    "linkat": (2, 3),
    "symlink": (None, 1),
    "symlinkat": (1, 2),
}
#: The calls that open a file, each with which argument has the flags. The path comes just before.
OPENING_CALLS: Final = {"open": 1, "openat": 2}
#: The bit that O_TMPFILE has besides O_DIRECTORY.
O_TMPFILE: Final = 0o20000000

#: On a disk that is nearly full, a user has only this part of the limit, so that small homes go on working.
_SHARE_OF_A_FULL_DISK: Final = 64
#: Another user's deletions can hide growth, so the folders are also added up after this much processor time.
_PERIOD: Final = 1.0
#: A sandbox runs at least this many times as long as that takes.
_RUN_FOR_EACH_MEASURE: Final = 20
#: Other users' writes cause measures too, so each entry in the folders puts the next one off by this many bytes.
_SLACK_FOR_AN_ENTRY: Final = 256
#: The program is paused if its folders have more entries than this, so that it cannot write during a long count.
_ENTRIES_WITHOUT_PAUSE: Final = 500


class DiskLimit:
    """The limits on one sandbox's files."""

    def __init__(
        self,
        rules: SandboxRules,
        folders: SandboxFolders,
        tasks: Tasks,
        holdings: Holdings,
        report: Callable[[Limit], None],
    ) -> None:
        self._max_home_size, self._max_file_size = rules["max_home_size"], rules["max_file_size"]
        self._folders = folders["counted"]
        self._floor = folders["floor"]
        self._tasks = tasks
        self._holdings = holdings
        self._report = report
        #: What the folders may take for now, and the RLIMIT_FSIZE that follows from that.
        self._limit, self._file_limit = self._max_home_size, -1
        #: The bytes and the entries at the last measure.
        self._used = self._entries = 0
        #: The disk's free bytes, what it has lost since the last measure, and what the program's new names take.
        self._free = self._lost = self._named = 0
        #: The sandbox's processor time at which the next measure is due anyway.
        self._due = 0.0
        #: The least that has been used since the folders became full, or None if they are not.
        self._full_at: int | None = None
        self._measure()
        if self._is_full:
            report(self._reason)

    @property
    def _is_full(self) -> bool:
        return self._full_at is not None

    @property
    def _reason(self) -> Limit:
        return "disk_full" if self._limit < self._max_home_size > self._used else "max_home_size"

    def restrict(self, process: int) -> None:
        """Give a process the present limit on the size of a file."""
        with suppress(ProcessLookupError):
            most = resource.prlimit(process, resource.RLIMIT_FSIZE)[1]
            size = self._file_limit if most == resource.RLIM_INFINITY else min(self._file_limit, most)
            resource.prlimit(process, resource.RLIMIT_FSIZE, (size, most))

    def check(self, cpu_seconds: float) -> Limit | None:
        """Measure if that is due. Returns the limit if full folders have gone on growing, which ends the session."""
        if cpu_seconds >= self._due or (self._may_be_full() and not self._is_full):
            self._measure()
        # A write that was under way may finish, and another session may add its own. Files that are mapped into
        # memory could grow without end.
        return self._reason if self._full_at and self._used > self._full_at + self._max_home_size else None

    def write_failed(self, task: int) -> bool:
        """Act on a task's SIGXFSZ. Returns whether to deliver it: only if a file has reached `max_file_size`."""
        is_too_large = self._file_limit == self._max_file_size
        self._report("max_file_size" if is_too_large else self._reason)
        self._measure(task)  # The user may have deleted something by now.
        return is_too_large

    def judge(self, stopped: StoppedCall) -> None:
        """Judge a call that may make, empty or enlarge a file. Raises OSError to refuse it."""
        self._named += ENTRY_SIZE
        if self._is_full or self._may_be_full():
            self._measure(stopped.task)
        if not self._is_full:
            return
        if stopped.name in NAMING_CALLS:
            folder_at, path_at = NAMING_CALLS[stopped.name]
            if os.path.lexists(stopped.locate(folder_at, stopped.text(path_at))):
                raise failure(errno.EEXIST)
        elif stopped.name in OPENING_CALLS and self._may_open_when_full(stopped):
            return
        self._refuse()

    def judge_shared_mapping(self, stopped: StoppedCall) -> None:
        """Keep a program whose folders are full from filling the holes in a file by way of memory."""
        if self._is_full:
            if stopped.arguments[2] & mmap.PROT_WRITE:
                self._refuse()
            stopped.change(3, stopped.arguments[3] & ~mmap.MAP_SHARED | mmap.MAP_PRIVATE)

    def _may_open_when_full(self, stopped: StoppedCall) -> bool:
        flags_at = OPENING_CALLS[stopped.name]
        flags, place = (
            stopped.integer(flags_at),
            stopped.locate(0 if flags_at == 2 else None, stopped.text(flags_at - 1)),
        )
        if flags & O_TMPFILE or not os.path.exists(place):
            return False
        if flags & os.O_CREAT and flags & os.O_EXCL:
            raise failure(errno.EEXIST)
        if flags & os.O_TRUNC and stat.S_ISREG((file := os.stat(place)).st_mode):
            # An editor empties a file and then writes it anew, so the first is allowed only if the second will be.
            if self._used - space_of(file) >= self._limit:
                return False
            self._set_used(self._used - space_of(file))
            # A measure before the call has been made would find the folders still full, and the write would fail.
            self._due = self._tasks.cpu_seconds() + ALARM_PERIOD
        stopped.change(flags_at, flags & ~os.O_CREAT)  # The program could have changed the path since it was read.
        return True

    def _refuse(self) -> None:
        self._report(self._reason)
        raise failure(errno.EDQUOT)

    def _may_be_full(self) -> bool:
        self._look_at_disk()
        room = self._limit - self._used
        return self._named >= room or self._named + self._lost >= max(room, self._entries * _SLACK_FOR_AN_ENTRY)

    def _look_at_disk(self) -> None:
        with suppress(OSError):
            disk = os.statvfs(self._folders[0])
            free = disk.f_bavail * disk.f_frsize
            self._lost += max(0, self._free - free)
            self._free = free
            is_short = free < self._floor[0] or disk.f_favail < self._floor[1]
            self._limit = self._max_home_size // (_SHARE_OF_A_FULL_DISK if is_short else 1)

    def _measure(self, stopped_task: int | None = None) -> None:
        def count_entry() -> None:
            self._entries += 1
            if self._entries == _ENTRIES_WITHOUT_PAUSE:
                self._tasks.pause(but=stopped_task)

        began = thread_time()
        self._look_at_disk()
        self._entries = self._lost = self._named = 0
        deleted, unseen = self._holdings.deleted_files(self._folders)
        used = sum(map(space_of, deleted)) + unseen * self._max_file_size
        self._set_used(used + sum(folder_size(folder, count_entry) for folder in self._folders))
        cost = thread_time() - began
        self._tasks.spent += cost
        self._due = self._tasks.cpu_seconds() + max(_RUN_FOR_EACH_MEASURE * cost, 0 if self._is_full else _PERIOD)

    def _set_used(self, used: int) -> None:
        self._used = used
        self._full_at = None if used < self._limit else min(used, self._full_at or used)
        file_limit = 0 if self._is_full else min(self._max_file_size, self._limit)
        if file_limit != self._file_limit:
            self._file_limit = file_limit
            for process in self._tasks.processes:
                self.restrict(process)
