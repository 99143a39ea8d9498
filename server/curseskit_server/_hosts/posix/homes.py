"""A HOME for each key, and folders that last for one session."""

from __future__ import annotations

import asyncio
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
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
            async with TemporaryFolder(self._owner, "guest-", self._folder) as home:
                yield home
            return
        # A fingerprint has slashes, and letters that differ only in case.
        home = self._folder / hashlib.sha256(fingerprint.encode()).hexdigest()[:32]
        if not home.is_dir():
            home.mkdir(mode=0o700, exist_ok=True)
            _give(home, self._owner)
        yield home


class TemporaryFolder:
    """A private folder for as long as a `with` or `async with` block lasts, whatever a program leaves in it."""

    def __init__(self, owner: tuple[int, int] | None, prefix: str = "curseskit-", inside: Path | None = None) -> None:
        self._owner = owner
        self._prefix = prefix
        self._inside = inside

    def __enter__(self) -> Path:
        self._path = Path(tempfile.mkdtemp(prefix=self._prefix, dir=self._inside))
        try:
            _give(self._path, self._owner)
        except OSError:
            self._path.rmdir()
            raise
        return self._path

    def __exit__(self, *_exception: object) -> None:
        with suppress(RecursionError):
            shutil.rmtree(self._path, ignore_errors=True)
        if os.path.lexists(self._path):
            # It has folders that are locked, which root need not mind, or more levels than Python can recurse.
            unlock = [["chmod", "-R", "u+rwX"]] if os.geteuid() else []
            for command in (*unlock, ["rm", "-rf"]):
                with suppress(OSError):
                    subprocess.run([*command, self._path], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    async def __aenter__(self) -> Path:
        return self.__enter__()

    async def __aexit__(self, *_exception: object) -> None:
        await asyncio.shield(asyncio.to_thread(self.__exit__))


def _give(folder: Path, owner: tuple[int, int] | None) -> None:
    if owner:
        os.chown(folder, *owner, follow_symlinks=False)
