"""Changing a file's mode, owner or times for a confined program.

Landlock does not judge these calls, and a filter cannot read a path. So the supervisor makes the call in the program's
place. It opens the file first and then judges and changes what it has open, so the program cannot swap it meanwhile.
"""

from __future__ import annotations

import ctypes
import errno
import os
import re
import stat
from collections.abc import Sequence
from typing import Final

from ..linux import call

#: For each call: what it changes, and which of its arguments are the descriptor, the path, the first new value and the
#: flags.
ATTRIBUTE_CALLS: Final = {
    "chmod": ("mode", None, 0, 1, None),
    "fchmod": ("mode", 0, None, 1, None),
    "fchmodat": ("mode", 0, 1, 2, None),
    "chown": ("owner", None, 0, 1, None),
    "lchown": ("owner", None, 0, 1, None),
    "fchown": ("owner", 0, None, 1, None),
    "fchownat": ("owner", 0, 1, 2, 4),
    "utimensat": ("times", 0, 1, 2, 3),
}

_AT_FDCWD, _AT_SYMLINK_NOFOLLOW, _AT_EMPTY_PATH = -100, 0x100, 0x1000
_PATH_MAX: Final = 4096
_TWO_TIMESPECS: Final = 32


def change_attribute(task: int, name: str, arguments: Sequence[int], writable: Sequence[str]) -> None:
    """Make a call for a stopped task, if its file lies inside a writable folder. Raises OSError as the call would."""
    what, descriptor_at, path_at, value_at, flags_at = ATTRIBUTE_CALLS[name]
    descriptor = _AT_FDCWD if descriptor_at is None else ctypes.c_int(arguments[descriptor_at]).value
    flags = _AT_SYMLINK_NOFOLLOW if name == "lchown" else 0 if flags_at is None else arguments[flags_at]
    path = None
    if path_at is not None and (arguments[path_at] or what != "times"):
        path = _read_path(task, arguments[path_at])
    target = _open(task, descriptor, None if path == b"" and flags & _AT_EMPTY_PATH else path, flags)
    try:
        opened = f"/proc/self/fd/{target}"
        if not os.readlink(opened).startswith(tuple(os.path.join(folder, "") for folder in writable)):
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))
        value = arguments[value_at]
        if what == "mode":
            os.chmod(opened, stat.S_IMODE(value & 0xFFFF) & ~(stat.S_ISUID | stat.S_ISGID))
        elif what == "owner":
            call("chown", opened.encode(), value, arguments[value_at + 1])
        else:
            times = _read_memory(task, value, _TWO_TIMESPECS).ljust(_TWO_TIMESPECS, b"\xff") if value else None
            call("utimensat", _AT_FDCWD, opened.encode(), times, 0)
    finally:
        os.close(target)


def _open(task: int, descriptor: int, path: bytes | None, flags: int) -> int:
    """Open what the task means by a path from a descriptor, or by the descriptor alone, without reading it."""
    start = b"/proc/%d/" % task + (b"cwd" if descriptor == _AT_FDCWD else b"fd/%d" % descriptor)
    if path is None:
        return os.open(start, os.O_PATH)
    if path and not path.startswith(b"/"):
        path = start + b"/" + path
    path = re.sub(rb"^/(proc/self|dev(?=/fd/))/", b"/proc/%d/" % task, path)
    return os.open(path, os.O_PATH | (os.O_NOFOLLOW if flags & _AT_SYMLINK_NOFOLLOW else 0))


def _read_path(task: int, address: int) -> bytes:
    path, ended, _ = _read_memory(task, address, _PATH_MAX).partition(b"\0")
    if not ended:
        raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
    return path


def _read_memory(task: int, address: int, size: int) -> bytes:
    """As much of this range as the task has."""
    with open(f"/proc/{task}/mem", "rb", buffering=0) as memory:
        try:
            return os.pread(memory.fileno(), size, address)
        except (OSError, OverflowError):
            raise OSError(errno.EFAULT, os.strerror(errno.EFAULT)) from None
