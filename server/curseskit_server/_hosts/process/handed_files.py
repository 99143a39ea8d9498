"""The files that an app hands to a program, and each save of them. The program may have put anything in their place."""

from __future__ import annotations

import asyncio
import errno
import logging
import os
import shutil
import stat
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Final

from curseskit._internal import ProgramOrder

from ..._telemetry.log import event
from ..._threads import in_own_thread

#: A file is read back only if it has grown by at most this many bytes.
MAX_GROWTH: Final = 16 << 20
#: The seconds between two looks at the files.
_INTERVAL: Final = 0.1
#: A file that is half written ends on a multiple of this many bytes, since disks and buffers fill in such blocks.
_SECTOR: Final = 512
#: The seconds for which a save that has written a part may pause. A file that was left alone for longer is whole.
_LONGEST_STALL: Final = 5.0
#: A disk with fewer free bytes than this counts as full.
_ROOM: Final = 64 << 10


class HandedFiles:
    """Writes an order's files to a folder, and passes each whole save to its `files` and its `on_save`."""

    def __init__(self, folder: Path, order: ProgramOrder, size_limit: int | None) -> None:
        assert order.files is not None
        self._contents, self._on_save = order.files, order.on_save
        self._files = [_File(folder / name, contents, size_limit) for name, contents in order.files.items()]
        #: What `on_save` raised for the latest save of each file.
        self._refusals: dict[str, BaseException] = {}

    async def kept_during(self, program: Callable[[], Awaitable[int]]) -> int:
        """Run the program and return its status. Raises what kept the last save of a file from the app."""
        killed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        # In a task of its own, a save that has begun is not cancelled with the session.
        watcher = asyncio.create_task(self._watch(killed))
        try:
            status = await program()
            killed.set_result(status > 128)
            problem = await asyncio.shield(watcher)
        except BaseException:
            if not killed.done():
                killed.set_result(True)
            if problem := await watcher:
                event("save_failed", level=logging.ERROR, reason=f"{type(problem).__name__}: {problem}")
            raise
        if problem:
            raise problem
        return status

    async def _watch(self, killed: asyncio.Future[bool]) -> BaseException | None:
        while not killed.done():
            for file in self._files:
                if file.look():
                    with suppress(OSError):  # The user may yet save again.
                        await self._pass_on(file)
            await asyncio.wait([killed], timeout=_INTERVAL)
        numbers, reasons = [], []
        for file in self._files:
            try:
                file.finish(killed.result())
                await self._pass_on(file)
            except OSError as problem:
                numbers.append(problem.errno)
                reasons.append(f"cannot read back {file.name}: {problem.strerror}")
        if reasons and not self._refusals:
            return OSError(numbers[0], "; ".join(reasons))
        return next(iter(self._refusals.values()), None)

    async def _pass_on(self, file: _File) -> None:
        if (contents := await in_own_thread(file.take)) is None:
            return
        self._contents[file.name] = contents
        self._refusals.pop(file.name, None)
        try:
            if self._on_save:
                await self._on_save(file.name, contents)
        except (Exception, SystemExit) as problem:  # Raised now, it would end the editor with the user's text in it.
            self._refusals[file.name] = problem


class _File:
    """One handed file, which tells its whole versions from those that a failed save has cut short."""

    def __init__(self, path: Path, contents: str | bytes, size_limit: int | None) -> None:
        self.name = path.name
        self._path = path
        self._size_limit = size_limit
        self._is_text = isinstance(contents, str)
        self._kept = contents.encode(errors="replace") if isinstance(contents, str) else contents
        self._most = path.write_bytes(self._kept) + MAX_GROWTH
        self._seen = self._offered = self._version()
        self._changed = monotonic()
        self._disk_was_full = False
        #: The errno that explains the latest version, if that may be only a part of what the program meant to write.
        self._cut_by: int | None = None

    def look(self) -> bool:
        """Whether there is a new version that has stayed the same since the last look, and is not half written."""
        before, self._seen = self._seen, self._version()
        whole_sectors = self._seen[0] % _SECTOR == 0
        if self._seen != before:
            full = whole_sectors and (self._disk_was_full or not _has_room(self._path.parent))
            self._cut_by = errno.ENOSPC if full else None
            self._changed = monotonic()
        with suppress(OSError):
            self._disk_was_full = shutil.disk_usage(self._path.parent).free < _ROOM
        if whole_sectors or self._seen != before or self._seen == self._offered:
            return False
        self._offered = self._seen
        return True

    def finish(self, killed: bool) -> None:
        """Take the last look, when the program has ended."""
        self.look()
        size = self._seen[0]
        # Every save in place begins by emptying the file, and may stall there for any time.
        if killed and size % _SECTOR == 0 and (not size or monotonic() - self._changed < _LONGEST_STALL):
            self._cut_by = self._cut_by or errno.EINTR

    def take(self) -> str | bytes | None:
        """The new contents, or None if there are none. Raises OSError if they are cut short or cannot be read."""
        # Through a link the server would read what a sandbox may not, and opening a named pipe would wait for ever.
        if not stat.S_ISREG(self._path.lstat().st_mode):
            raise OSError(errno.EINVAL, "it is no longer an ordinary file")
        with open(self._path, "rb", opener=_open_plainly) as file:
            data = file.read(self._most + 1)
        if data == self._kept or self._version() != self._seen:
            return None
        if len(data) > self._most:
            raise OSError(errno.EFBIG, f"it has grown by more than {MAX_GROWTH >> 20} MiB")
        if len(data) == self._size_limit:
            raise OSError(errno.EFBIG, "its save was cut short by --max-file-size")
        if self._cut_by:
            cause = "a full disk" if self._cut_by == errno.ENOSPC else "the end of the program"
            raise OSError(self._cut_by, f"its save was cut short by {cause}")
        self._kept = data
        return data.decode(errors="replace") if self._is_text else data

    def _version(self) -> tuple[int, ...]:
        """The file's size, and what else a save changes."""
        try:
            status = self._path.lstat()
        except OSError:
            return (0,)
        return status.st_size, status.st_mtime_ns, status.st_ino


def _open_plainly(name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK)


def _has_room(folder: Path) -> bool:
    """Whether a write succeeds here. Unlike the count of free blocks, that heeds quotas."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_ROOM))
    except OSError:
        return False
    return True
