"""Whose each home is and when they last came, and the removal of homes that nobody has come back to.

A home's name is a hash and its contents are its user's to change, so the record is a file beside it. The time of
a record's last change is that of the last visit.
"""

from __future__ import annotations

import fcntl
import os
import re
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

import msgspec

from .._telemetry.log import event
from .temporary import lock_folder, remove_tree

_HOME_NAME: Final = re.compile(r"[0-9a-f]{32}")


class HomeOwner(msgspec.Struct):
    """A home's record. A home that was made before there were records has an empty one until its owner returns."""

    identity: str | None = None
    #: The name that they last gave.
    user: str | None = None
    #: The `home_keep` that they have been told of.
    told: float = 0


class Visited(NamedTuple):
    """A home, its owner, and the time of their last visit in seconds since 1970."""

    home: Path
    owner: HomeOwner
    at: float


def _record_of(home: Path) -> Path:
    return home.with_suffix(".owner")


def owner_of(home: Path) -> HomeOwner:
    try:
        return msgspec.json.decode(_record_of(home).read_bytes(), type=HomeOwner)
    except (OSError, msgspec.DecodeError):
        return HomeOwner()


def note_visit(home: Path, identity: str, user: str) -> None:
    """Record that a home's owner is here now. On a full disk they get in all the same, and only the time is noted."""
    with suppress(OSError):
        os.utime(_record_of(home))
    _revise(home, identity=identity, user=user)


def note_telling(home: Path, keep: float) -> bool:
    """Record that a home's owner is told how long it is kept. Returns False if they have been told that before."""
    return _revise(home, told=keep)


def _revise(home: Path, **fields: object) -> bool:
    record, before = _record_of(home), owner_of(home)
    if (owner := msgspec.structs.replace(before, **fields)) != before:
        with suppress(OSError):
            descriptor, draft = tempfile.mkstemp(dir=record.parent)
            try:
                with open(descriptor, "wb") as file:
                    file.write(msgspec.json.encode(owner))
                os.replace(draft, record)
            finally:
                Path(draft).unlink(missing_ok=True)
    return owner != before


def note_leaving(home: Path) -> None:
    """Move a home's last visit up to now, or drop its record if the home has gone."""
    with suppress(OSError):
        if os.path.lexists(home):
            os.utime(_record_of(home))
        else:
            _record_of(home).unlink()


def homes_in(folder: Path) -> Iterator[Visited]:
    """The homes that are kept in a folder of `--home`."""
    for home in folder.glob("*"):
        if _HOME_NAME.fullmatch(home.name) and home.is_dir():
            yield Visited(home, owner_of(home), _last_visit(home))


def remove_unvisited(folder: Path, seconds: float) -> None:
    """Remove each home that is not in use, and whose last visit is longer ago than this."""
    for home, owner, at in homes_in(folder):
        # A link is the operator's own doing, and leads to something that is not ours to remove.
        if at > time.time() - seconds or home.is_symlink() or (lock := lock_folder(home, fcntl.LOCK_EX)) is None:
            continue
        try:
            if (unvisited := time.time() - _last_visit(home)) >= seconds:  # The owner may have come and gone meanwhile.
                remove_tree(home)
                note_leaving(home)
                if not home.exists():
                    event("home_removed", home=home, identity=owner.identity, user=owner.user, days=unvisited // 86400)
        finally:
            os.close(lock)


def _last_visit(home: Path) -> float:
    """The time of the record, or for a home with none, the last time that anything in it was changed or read."""
    with suppress(FileNotFoundError):
        return _record_of(home).stat().st_mtime
    try:
        return max(_times_within(home))
    except (OSError, RecursionError):
        return time.time()


def _times_within(home: Path) -> Iterator[float]:
    yield home.stat().st_mtime
    for _, folders, files, descriptor in os.fwalk(home.resolve()):
        for name in (*folders, *files):
            found = os.lstat(name, dir_fd=descriptor)
            # Looking at a folder counts as reading it, so only a file's time of access says anything.
            yield max(found.st_mtime, found.st_atime if stat.S_ISREG(found.st_mode) else 0)
