"""Folders that last for one session."""

from __future__ import annotations

import asyncio
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path


class TemporaryFolder:
    """A private folder for as long as a `with` or `async with` block lasts, whatever a program leaves in it."""

    def __init__(self, owner: tuple[int, int] | None, prefix: str = "curseskit-", inside: Path | None = None) -> None:
        self._owner = owner
        self._prefix = prefix
        self._inside = inside

    def __enter__(self) -> Path:
        self._path = Path(tempfile.mkdtemp(prefix=self._prefix, dir=self._inside))
        try:
            give(self._path, self._owner)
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


def give(folder: Path, owner: tuple[int, int] | None) -> None:
    if owner:
        os.chown(folder, *owner, follow_symlinks=False)
