"""A home for each person."""

from __future__ import annotations

import asyncio
import fcntl
import hashlib
import os
import stat
import tempfile
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Final

from .._errors import SetupError
from .._threads import in_own_thread
from .reserve import admit_newcomer
from .temporary import TemporaryFolder, lock_folder, remove_abandoned, remove_tree
from .visits import note_leaving, note_visit

_RETRY_PAUSE: Final = 0.01


def temporary_area(home: Path) -> Path:
    """The folder beside a person's home that holds the temporary folders of all their sessions."""
    return home.with_suffix(".tmp")


class Homes:
    """The folder of `--home`, which holds one home for each identity."""

    def __init__(self, folder: Path, owner: tuple[int, int] | None = None) -> None:
        """`owner` is the user and group that the homes are given to, if not the server's."""
        self._folder = folder.absolute()
        self._owner = owner
        try:
            self._folder.parent.mkdir(parents=True, exist_ok=True)
            if not self._folder.is_dir():
                self._folder.mkdir()
                self._folder.chmod(0o711)  # Whatever the umask, others may pass through it and not list it.
            os.rmdir(tempfile.mkdtemp(dir=self._folder))
        except OSError as problem:
            raise SetupError(
                f"cannot make homes in {folder}: {problem.strerror}; name a folder that the server can write to"
            ) from None
        remove_abandoned(self._folder)

    @asynccontextmanager
    async def of(self, identity: str | None, user: str) -> AsyncIterator[Path]:
        """A person's home, made if missing. A user with no identity gets one that lasts for the session.

        Raises Refused for a newcomer if the disk is nearly full. Every session holds a shared flock on its home, so
        whoever gets an exclusive one knows that the home is not in use by any process.
        """
        if identity is None:
            admit_newcomer(self._folder)
            async with TemporaryFolder(self._owner, "guest-", self._folder) as home:
                yield home
            return
        # An identity may have slashes, and letters that differ only in case.
        home = self._folder / hashlib.sha256(identity.encode()).hexdigest()[:32]
        is_new = False
        while (lock := lock_folder(home, fcntl.LOCK_SH)) is None:
            if os.path.lexists(home):
                home.stat()  # A link that leads nowhere is an error.
                await asyncio.sleep(_RETRY_PAUSE)
            else:
                admit_newcomer(self._folder)
                home.mkdir(mode=0o700, exist_ok=True)
                is_new = True
        try:
            if os.geteuid() == 0 and os.fstat(lock).st_uid != (owner := self._owner or (0, 0))[0]:
                await in_own_thread(_hand_over, home, owner)
            if temporary_area(home).exists():
                await in_own_thread(remove_abandoned, temporary_area(home))
            await in_own_thread(note_visit, home, identity, user)
            yield home
        finally:
            await asyncio.shield(in_own_thread(_leave, home, lock, is_new))


def _hand_over(home: Path, owner: tuple[int, int]) -> None:
    """Give a home to another account. A file that is somebody else's, or has a hard link elsewhere, stays as it is."""
    former, links = home.stat().st_uid, Counter[int]()
    with suppress(RecursionError):
        for _, folders, files, descriptor in os.fwalk(home.resolve()):
            for name in (*folders, *files):
                with suppress(FileNotFoundError):
                    found = os.lstat(name, dir_fd=descriptor)
                    links[found.st_ino] += 1
                    is_inside = stat.S_ISDIR(found.st_mode) or links[found.st_ino] == found.st_nlink
                    if is_inside and found.st_uid == former:
                        os.chown(name, *owner, dir_fd=descriptor, follow_symlinks=False)
    os.chown(home, *owner)  # This comes last, so that a handover which is cut short is taken up again.


def _leave(home: Path, lock: int, is_new: bool) -> None:
    """Let go of a home. After its last session, remove its temporary files, and the home too if it is empty."""
    try:
        with suppress(OSError, RecursionError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            remove_tree(temporary_area(home))
            if is_new and _has_only_hidden_folders(home):
                remove_tree(home)
            else:
                home.rmdir()
        note_leaving(home)
    finally:
        os.close(lock)


def _has_only_hidden_folders(home: Path) -> bool:
    """Whether a home has no file, and no folders but those such as .config, which programs make when they start."""

    def has_no_file(folder: Path) -> bool:
        return stat.S_ISDIR(folder.lstat().st_mode) and all(map(has_no_file, folder.iterdir()))

    return all(entry.name.startswith(".") and has_no_file(entry) for entry in home.iterdir())
