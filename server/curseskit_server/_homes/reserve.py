"""The part of a disk that is kept from newcomers, so that those who have a home can go on."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Final

from .._errors import Refusal, Refused

DISK_FULL: Final = Refusal("disk_full", "This server is full: it has no room for your files.")

#: The reserve is a tenth of the disk's bytes and of its inodes, up to these.
_MOST_BYTES, _MOST_INODES = 1 << 30, 1 << 18


def reserve_of(disk: os.statvfs_result) -> tuple[int, int]:
    """The bytes and the inodes in a disk's reserve."""
    return min(disk.f_blocks * disk.f_frsize // 10, _MOST_BYTES), min(disk.f_files // 10, _MOST_INODES)


def admit_newcomer(folder: str | Path) -> None:
    """Raise Refused if the disk of this folder has only its reserve left."""
    disk = os.statvfs(folder)
    size, inodes = reserve_of(disk)
    if disk.f_bavail * disk.f_frsize < size or disk.f_favail < inodes:
        raise Refused(DISK_FULL)
