"""One home, in which the kernel resolves every path and lets none lead out, whatever links a program has planted."""

from __future__ import annotations

import errno
import os
import posixpath
import stat
import struct
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

from .._errors import SetupError
from .._hosts.process.forkserver.linux import call

_OPENAT2: Final = 437
_RESOLVE_NO_MAGICLINKS, _RESOLVE_BENEATH = 0x02, 0x08
#: The kernel gives up on a path with `..` in a link if anything on the machine is renamed meanwhile.
_ATTEMPTS: Final = 32
#: There is no setuid, setgid or sticky bit among these.
_PERMISSIONS: Final = 0o777

#: A name in a folder, with what `lstat` says of it.
Entry = tuple[bytes, os.stat_result]


def failure(code: int, text: str | None = None) -> OSError:
    return OSError(code, text or os.strerror(code))


def check_kernel() -> None:
    """Raise SetupError if paths cannot be confined on this machine."""
    try:
        root = os.open("/", os.O_PATH)
        try:
            os.close(_open_beneath(root, b".", os.O_PATH))
        finally:
            os.close(root)
    except (OSError, AttributeError):
        raise SetupError("--files needs Linux 5.6 or later, in no container that hides its openat2 call") from None


def _open_beneath(root: int, path: bytes, flags: int, mode: int = 0) -> int:
    how = struct.pack("=QQQ", flags | os.O_CLOEXEC, mode, _RESOLVE_BENEATH | _RESOLVE_NO_MAGICLINKS)
    for _ in range(_ATTEMPTS):
        try:
            return call("syscall", _OPENAT2, root, path, how, len(how))
        except OSError as problem:
            if problem.errno == errno.EXDEV:
                raise failure(errno.EACCES, "That link leads out of your home") from None
            if problem.errno != errno.EAGAIN:
                raise
    raise failure(errno.EAGAIN)


class ConfinedHome:
    """The calls on a home's files. All of them block. A path is relative and normalised, and b"." is the home."""

    def __init__(self, home: Path) -> None:
        self._root = os.open(home, os.O_PATH | os.O_DIRECTORY)
        found = os.fstat(self._root)
        #: Whom new files are given to, if the server is root and the app runs as another user.
        self._owner = None if found.st_uid == os.geteuid() else (found.st_uid, found.st_gid)

    def close(self) -> None:
        os.close(self._root)

    def stat(self, path: bytes, follow: bool = True) -> os.stat_result:
        with self._located(path, 0 if follow else os.O_NOFOLLOW) as place:
            return os.fstat(place)

    def entries(self, path: bytes) -> Generator[Entry, None, None]:
        """A folder's entries. It is opened at the first of them."""
        folder = _open_beneath(self._root, path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            with os.scandir(folder) as listing:
                for entry in listing:
                    with suppress(FileNotFoundError):
                        yield os.fsencode(entry.name), entry.stat(follow_symlinks=False)
        finally:
            os.close(folder)

    def open(self, path: bytes, flags: int, mode: int = 0o644) -> int:
        """Open a plain file. A pipe, which could block for ever, is refused."""
        mode = mode & _PERMISSIONS if flags & os.O_CREAT else 0
        file = _open_beneath(self._root, path, flags | os.O_NONBLOCK | os.O_NOCTTY, mode)
        try:
            if not stat.S_ISREG(os.fstat(file).st_mode):
                raise failure(errno.EINVAL, "That is not a plain file")
            if flags & os.O_CREAT and self._owner:
                os.fchown(file, *self._owner)
        except OSError:
            os.close(file)
            raise
        return file

    def make_folder(self, path: bytes, mode: int) -> None:
        with self._parent_of(path) as (parent, name):
            os.mkdir(name, mode & _PERMISSIONS | stat.S_IRWXU, dir_fd=parent)
            if self._owner:
                os.chown(name, *self._owner, dir_fd=parent, follow_symlinks=False)

    def remove(self, path: bytes, is_folder: bool = False) -> None:
        with self._parent_of(path) as (parent, name):
            (os.rmdir if is_folder else os.unlink)(name, dir_fd=parent)

    def rename(self, old: bytes, new: bytes, replace: bool) -> None:
        if not replace and self.has(new):
            raise failure(errno.EEXIST)
        with self._parent_of(old) as (source, name), self._parent_of(new) as (target, new_name):
            os.rename(name, new_name, src_dir_fd=source, dst_dir_fd=target)

    def has(self, path: bytes) -> bool:
        with suppress(FileNotFoundError):
            return bool(self.stat(path, follow=False))
        return False

    def read_link(self, path: bytes) -> bytes:
        with self._parent_of(path) as (parent, name):
            return os.readlink(name, dir_fd=parent)

    def change(self, path: bytes, mode: int | None, times: tuple[int, int] | None) -> None:
        """Set a file's permissions and its times. The home itself keeps its own, which shut other accounts out."""
        with self._located(path) as place:
            if not os.path.sameopenfile(place, self._root):
                change_attributes(place, mode, times)

    @contextmanager
    def _located(self, path: bytes, flags: int = 0) -> Iterator[int]:
        place = _open_beneath(self._root, path, os.O_PATH | flags)
        try:
            yield place
        finally:
            os.close(place)

    @contextmanager
    def _parent_of(self, path: bytes) -> Iterator[tuple[int, bytes]]:
        folder, name = posixpath.split(path)
        with self._located(folder or b".", os.O_DIRECTORY) as parent:
            yield parent, name


def change_attributes(descriptor: int, mode: int | None, times: tuple[int, int] | None) -> None:
    opened = f"/proc/self/fd/{descriptor}"  # fchmod does not take a descriptor that was opened with O_PATH.
    if mode is not None:
        os.chmod(opened, mode & _PERMISSIONS)
    if times is not None:
        os.utime(opened, times)
