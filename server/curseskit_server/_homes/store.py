"""A home for each person."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from .._errors import SetupError
from .temporary import TemporaryFolder, give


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

    @asynccontextmanager
    async def of(self, identity: str | None) -> AsyncIterator[Path]:
        """A person's home, made if missing. A user with no identity gets one that lasts for the session."""
        if identity is None:
            async with TemporaryFolder(self._owner, "guest-", self._folder) as home:
                yield home
            return
        # An identity may have slashes, and letters that differ only in case.
        home = self._folder / hashlib.sha256(identity.encode()).hexdigest()[:32]
        if not home.is_dir():
            home.mkdir(mode=0o700, exist_ok=True)
            give(home, self._owner)
        yield home
