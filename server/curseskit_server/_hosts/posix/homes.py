"""A HOME for each key."""

from __future__ import annotations

import asyncio
import hashlib
import os
import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from ..._errors import SetupError


class Homes:
    """The folder of `--home`, which holds one home for each key."""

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

    @asynccontextmanager
    async def of(self, fingerprint: str | None) -> AsyncIterator[Path]:
        """The home of a key, made if missing. A user with no key gets one that lasts for the session."""
        if fingerprint is None:
            home = Path(tempfile.mkdtemp(prefix="guest-", dir=self._folder))
            try:
                self._give(home)
                yield home
            finally:
                await asyncio.shield(asyncio.to_thread(_remove, home))
            return
        # A fingerprint has slashes, and letters that differ only in case.
        home = self._folder / hashlib.sha256(fingerprint.encode()).hexdigest()[:32]
        if not home.is_dir():
            home.mkdir(mode=0o700, exist_ok=True)
            self._give(home)
        yield home

    def _give(self, home: Path) -> None:
        if self._owner:
            os.chown(home, *self._owner, follow_symlinks=False)


def _remove(home: Path) -> None:
    shutil.rmtree(home, ignore_errors=True)
