"""Changing a file's mode, owner or times for a confined program.

Landlock does not judge these calls, and a filter cannot read a path. So the monitor makes the call in the program's
place. It opens the file first and then judges and changes what it has open, so the program cannot swap it meanwhile.
"""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Sequence
from typing import Final

from ..linux import call
from .stopped_call import AT_FDCWD, StoppedCall, failure, read_memory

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

_AT_SYMLINK_NOFOLLOW, _AT_EMPTY_PATH = 0x100, 0x1000
_TWO_TIMESPECS: Final = 32


def change_attribute(stopped: StoppedCall, writable: Sequence[str]) -> None:
    """Make a call in a task's place, if its file lies inside a writable folder. Raises OSError as the call would."""
    what, descriptor_at, path_at, value_at, flags_at = ATTRIBUTE_CALLS[stopped.name]
    arguments = stopped.arguments
    flags = _AT_SYMLINK_NOFOLLOW if stopped.name == "lchown" else 0 if flags_at is None else arguments[flags_at]
    path = None
    if path_at is not None and (arguments[path_at] or what != "times"):
        path = stopped.text(path_at)
    place = stopped.locate(descriptor_at, None if path == b"" and flags & _AT_EMPTY_PATH else path)
    target = os.open(place, os.O_PATH | (os.O_NOFOLLOW if path and flags & _AT_SYMLINK_NOFOLLOW else 0))
    try:
        opened = f"/proc/self/fd/{target}"
        if not os.readlink(opened).startswith(tuple(os.path.join(folder, "") for folder in writable)):
            raise failure(errno.EPERM)
        value = arguments[value_at]
        if what == "mode":
            os.chmod(opened, stat.S_IMODE(value & 0xFFFF) & ~(stat.S_ISUID | stat.S_ISGID))
        elif what == "owner":
            call("chown", opened.encode(), value, arguments[value_at + 1])
        else:
            times = read_memory(stopped.task, value, _TWO_TIMESPECS).ljust(_TWO_TIMESPECS, b"\xff") if value else None
            call("utimensat", AT_FDCWD, opened.encode(), times, 0)
    finally:
        os.close(target)
    stopped.skip(0)
