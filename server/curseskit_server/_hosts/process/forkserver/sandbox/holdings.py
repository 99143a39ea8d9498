"""What a sandbox holds that shows neither in its folders nor in the memory of its processes."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Final

from .. import linux
from .tasks import Tasks

#: The most that waits in one end of a pair of sockets, at the kernel's usual size of buffer.
_SOCKET_MEMORY: Final = 256 << 10
_DELETED: Final = b" (deleted)"
#: The name under which /proc shows shared memory that has no file.
_SHARED_MEMORY: Final = b"/dev/zero"


class Holdings:
    """The sockets, the shared memory and the deleted files of one sandbox."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        #: Upper bounds, which grow with each call that makes such a thing and are corrected by an exact measure.
        self._sockets = self._shared_memory = 0
        self._largest_shared = 0

    def add_socket_pair(self) -> None:
        self._sockets += 2

    def add_shared_memory(self, size: int) -> None:
        self._shared_memory += size
        self._largest_shared = max(self._largest_shared, size)

    def memory(self, mapped: int, *, exact: bool) -> int:
        """The bytes in sockets and in shared memory, of which processes have `mapped` in their page tables.

        A piece of shared memory stays whole while any page of it is mapped, and /proc does not show its size.
        """
        if exact and self._sockets:
            self._sockets = len({found.st_ino for _, _, found in self._open_files() if stat.S_ISSOCK(found.st_mode)})
        if exact and self._shared_memory:
            pieces = {inode for inode, path in self._deleted_mappings() if path == _SHARED_MEMORY}
            pieces -= {inode for inode, _ in _deleted_mappings_of(os.getpid())}  # The one for a traceback is ours.
            self._shared_memory = min(self._shared_memory, len(pieces) * self._largest_shared)
        return self._sockets * _SOCKET_MEMORY + max(mapped, self._shared_memory)

    def deleted_files(self, folders: Sequence[str]) -> tuple[list[os.stat_result], int]:
        """The files that are open but have no name, and the number of further ones whose size cannot be seen.

        Those are the ones from these folders that are only mapped, and any that wait in a socket.
        """
        files, in_transit = {}, {}
        for task, descriptor, found in self._open_files():
            if stat.S_ISSOCK(found.st_mode):
                in_transit[found.st_ino] = int(linux.fields(task, f"fdinfo/{descriptor}").get(b"scm_fds", 0))
            elif not found.st_nlink:
                files[found.st_ino] = found
        inside = tuple(os.fsencode(folder).replace(b"\n", b"\\012") + b"/" for folder in folders)
        mapped = {inode for inode, path in self._deleted_mappings() if path.startswith(inside)}
        return list(files.values()), len(mapped - files.keys()) + sum(in_transit.values())

    def _open_files(self) -> Iterator[tuple[int, str, os.stat_result]]:
        for task in self._tasks.process_of:  # A thread may have descriptors of its own.
            for descriptor in linux.listed(f"/proc/{task}/fd"):
                with suppress(OSError):
                    yield task, descriptor, os.stat(f"/proc/{task}/fd/{descriptor}")

    def _deleted_mappings(self) -> Iterator[tuple[int, bytes]]:
        seen = set()
        for task, process in self._tasks.process_of.items():
            if process not in seen and b"RssAnon" in linux.fields(task, "status"):
                seen.add(process)
                yield from _deleted_mappings_of(task)


def _deleted_mappings_of(task: int) -> Iterator[tuple[int, bytes]]:
    """The inode and the former path of each deleted file that a task has mapped."""
    for line in linux.content(f"/proc/{task}/maps").split(b"\n"):
        if line.endswith(_DELETED):
            *_, inode, path = line.split(maxsplit=5)
            yield int(inode), path.removesuffix(_DELETED)
