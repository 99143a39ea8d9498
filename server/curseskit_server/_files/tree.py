"""All that one user can reach in a transfer: their home of the one app with `--files`, or a folder for each."""

from __future__ import annotations

import asyncio
import errno
import os
import posixpath
import stat
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from itertools import chain, islice
from typing import Final, NamedTuple, TypeVar, TypeVarTuple

from .._auth.visitor import Visitor
from .._errors import Refused
from .._hosts.hosted_app import HostedApp
from .._hosts.process.forkserver.folder_size import space_of
from .allowance import Allowance, allowance_for
from .confined import ConfinedHome, Entry, change_attributes, failure

MAX_PATH: Final = 4096
#: The files and folders that one transfer may have open.
MAX_OPEN: Final = 64

_FOLDER: Final = os.stat_result((stat.S_IFDIR | 0o700, 0, 0, 1, 0, 0, 0, 0, 0, 0))
_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class _Place(NamedTuple):
    home: ConfinedHome
    allowance: Allowance
    path: bytes


def absolute(path: bytes) -> bytes:
    """A client's path from the top of the tree, with no `.` or `..` left in it."""
    if len(path) > MAX_PATH or b"\0" in path:
        raise failure(errno.EINVAL, "That is not a path")
    return posixpath.normpath(b"/" + path.lstrip(b"/"))


class OpenFile:
    """A file of a Tree. Its methods block, so they are called through `Tree.run`."""

    def __init__(self, descriptor: int, allowance: Allowance) -> None:
        self._descriptor = descriptor
        self._allowance = allowance
        #: Why a write has failed. OpenSSH's clients heed only their last answer, so all later calls must fail too.
        self._failure: tuple[int, str] | None = None

    def stat(self) -> os.stat_result:
        return os.fstat(self._descriptor)

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self._descriptor, size, offset)

    def write(self, offset: int, data: bytes | memoryview) -> None:
        self.check_whole()
        end, written = offset + len(data), 0
        try:
            with self._allowance.growing(self._descriptor, len(data), end):
                while written < len(data):
                    written += os.pwrite(self._descriptor, data[written:], offset + written)
        except OSError as problem:
            self._failure = problem.errno or errno.EIO, problem.strerror or ""
            raise

    def check_whole(self) -> None:
        """Raise the error of an earlier write, if there was one."""
        if self._failure:
            raise failure(*self._failure)

    def resize(self, size: int) -> None:
        if size > self.stat().st_size:
            self._allowance.check(size, freed=space_of(self.stat()))
        os.ftruncate(self._descriptor, size)
        self._allowance.shrunk()

    def change(self, mode: int | None, times: tuple[int, int] | None) -> None:
        change_attributes(self._descriptor, mode, times)

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def close(self) -> None:
        self._allowance.closing(self._descriptor)
        os.close(self._descriptor)


class OpenFolder:
    """A listing of a folder of a Tree. Its methods block, so they are called through `Tree.run`."""

    def __init__(self, entries: Generator[Entry, None, None]) -> None:
        self.close = entries.close
        self._entries = chain(list(islice(entries, 1)), entries)  # A folder that cannot be read fails here.

    def read(self, count: int) -> list[Entry]:
        return list(islice(self._entries, count))


class Tree(AsyncExitStack):
    """One transfer's view of a user's homes, until its block ends. A method that fails raises OSError.

    It has a thread of its own for the disk, so a slow one holds up nobody else.
    """

    def __init__(self, apps: Mapping[str, HostedApp], visitor: Visitor) -> None:
        super().__init__()
        self._apps = apps
        self._visitor = visitor
        self._thread = ThreadPoolExecutor(1, "curseskit-files")
        self._homes: dict[str, tuple[ConfinedHome, Allowance]] = {}
        #: Only the thread changes this, so what it opens is closed even if nobody waits for the result.
        self._open: set[OpenFile | OpenFolder] = set()
        self.callback(self._thread.shutdown, wait=False)

    async def run(self, function: Callable[[*_Arguments], _Result], *arguments: *_Arguments) -> _Result:
        return await asyncio.wrap_future(self._thread.submit(function, *arguments))

    async def stat(self, path: bytes, follow: bool = True) -> os.stat_result:
        if self._is_list_of_apps(path):
            return _FOLDER
        home, _, inner = await self._find(path)
        return await self.run(home.stat, inner, follow)

    async def open_folder(self, path: bytes) -> OpenFolder:
        if self._is_list_of_apps(path):
            entries = ((os.fsencode(name), _FOLDER) for name in self._apps)
        else:
            home, _, inner = await self._find(path)
            entries = home.entries(inner)

        def opening() -> OpenFolder:
            self._check_room_to_open()
            self._open.add(folder := OpenFolder(entries))
            return folder

        return await self.run(opening)

    async def open(self, path: bytes, flags: int, mode: int = 0o644, size: int = 0) -> OpenFile:
        """`size` is what will be written, if that is known."""
        home, allowance, inner = await self._find(path)

        def opening() -> OpenFile:
            self._check_room_to_open()
            if flags & os.O_ACCMODE != os.O_RDONLY and flags & (os.O_CREAT | os.O_TRUNC):
                exists = home.has(inner)
                # A file is emptied only if something can be written in its place.
                allowance.check(size, space_of(home.stat(inner)) if exists and flags & os.O_TRUNC else 0)
                allowance.shrunk() if exists else allowance.add_name()
            descriptor = home.open(inner, flags, mode)
            if flags & os.O_ACCMODE != os.O_RDONLY:
                allowance.opened(descriptor)
            self._open.add(file := OpenFile(descriptor, allowance))
            return file

        return await self.run(opening)

    async def close(self, opened: OpenFile | OpenFolder) -> None:
        await self.run(self._close, opened)

    async def make_folder(self, path: bytes, mode: int) -> None:
        home, allowance, inner = await self._find(path)
        await self.run(allowance.add_name)
        await self.run(home.make_folder, inner, mode)

    async def remove(self, path: bytes, is_folder: bool = False) -> None:
        home, allowance, inner = await self._find(path)
        await self.run(home.remove, inner, is_folder)
        allowance.shrunk()

    async def rename(self, old: bytes, new: bytes, replace: bool) -> None:
        source, target = await self._find(old), await self._find(new)
        if source.home is not target.home:
            raise failure(errno.EXDEV, "A file cannot be moved between apps. Copy it instead")
        await self.run(source.home.rename, source.path, target.path, replace)
        source.allowance.shrunk()

    async def read_link(self, path: bytes) -> bytes:
        home, _, inner = await self._find(path)
        return await self.run(home.read_link, inner)

    async def change(self, path: bytes, mode: int | None, times: tuple[int, int] | None) -> None:
        home, _, inner = await self._find(path)
        await self.run(home.change, inner, mode, times)

    def _is_list_of_apps(self, path: bytes) -> bool:
        return len(self._apps) > 1 and absolute(path) == b"/"

    async def _find(self, path: bytes) -> _Place:
        name, inner = next(iter(self._apps)), absolute(path)[1:]
        if len(self._apps) > 1:
            first, _, inner = inner.partition(b"/")
            if (name := os.fsdecode(first)) not in self._apps:
                raise failure(errno.ENOENT, f"Begin the path with an app's folder: {', '.join(self._apps)}")
        if name not in self._homes:
            self._homes[name] = await self._enter_home(self._apps[name])
        return _Place(*self._homes[name], inner or b".")

    async def _enter_home(self, hosted: HostedApp) -> tuple[ConfinedHome, Allowance]:
        try:
            folder = await self.enter_async_context(hosted.home_of(self._visitor.identity, self._visitor.name))
        except Refused as refused:
            raise failure(errno.ENOSPC, refused.refusal.message) from None
        assert folder
        home = ConfinedHome(folder)
        self.push_async_callback(lambda: asyncio.shield(self.run(self._leave, home)))
        return home, allowance_for(folder, hosted.app)

    def _check_room_to_open(self) -> None:
        if len(self._open) >= MAX_OPEN:
            raise failure(errno.EMFILE, f"A transfer may have {MAX_OPEN} files open at most")

    def _close(self, opened: OpenFile | OpenFolder) -> None:
        self._open.remove(opened)
        opened.close()

    def _leave(self, home: ConfinedHome) -> None:
        try:
            while self._open:
                self._open.pop().close()
        finally:
            home.close()
