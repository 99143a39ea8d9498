"""The files that an app hands to a program and reads back. The program may have put anything in their place."""

from __future__ import annotations

import asyncio
import os
import stat
from collections.abc import AsyncIterator, Mapping, MutableMapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Final

from ..._homes.temporary import TemporaryFolder

#: A file is read back only if it has grown by at most this many bytes.
MAX_GROWTH: Final = 16 << 20


@asynccontextmanager
async def folder_with(files: MutableMapping[str, str | bytes]) -> AsyncIterator[str]:
    """A new private folder that holds `files`. After the block they are read back into it, and the folder is removed.

    Raises OSError if one cannot be read back. That one keeps its old contents, and the others are read all the same.
    """
    async with TemporaryFolder(None, "curseskit-files-") as folder:
        sizes = await asyncio.to_thread(_write, folder, dict(files))
        try:
            yield str(folder)
        except BaseException:
            # The session may be ending. What the user had saved is still of use to the app's `finally`.
            with suppress(OSError):
                await _read_back(folder, files, sizes)
            raise
        await _read_back(folder, files, sizes)


def _write(folder: Path, files: Mapping[str, str | bytes]) -> dict[str, int]:
    """Write the files, and return the size of each."""
    return {
        name: (folder / name).write_bytes(contents.encode(errors="replace") if isinstance(contents, str) else contents)
        for name, contents in files.items()
    }


async def _read_back(folder: Path, files: MutableMapping[str, str | bytes], sizes: Mapping[str, int]) -> None:
    problems = []
    for name, size in sizes.items():
        try:
            data = await asyncio.to_thread(_read, folder / name, size + MAX_GROWTH)
        except OSError as problem:
            problems.append(f"cannot read back {name}: {problem.strerror or problem}")
        else:
            files[name] = data.decode(errors="replace") if isinstance(files.get(name), str) else data
    if problems:
        raise OSError("; ".join(problems))


def _read(path: Path, most: int) -> bytes:
    # Through a link the server would read what a sandbox may not, and opening a named pipe would wait for ever.
    if not stat.S_ISREG(path.lstat().st_mode):
        raise OSError("it is no longer an ordinary file")
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK)) as file:
        data = file.read(most + 1)
    if len(data) > most:
        raise OSError(f"it has grown by more than {MAX_GROWTH >> 20} MiB")
    return data
