"""Making the home and the temporary folder of one sandbox."""

from __future__ import annotations

import errno
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from curseskit._internal import SessionIO

from ..._errors import Refused
from ..._homes.reserve import DISK_FULL, reserve_of
from ..._homes.store import temporary_area
from ..._homes.temporary import TemporaryFolder
from .forkserver.messages import SandboxFolders


@asynccontextmanager
async def sandbox_folders(
    session_io: SessionIO, home: Path | None, home_counts: bool, owner: tuple[int, int] | None
) -> AsyncIterator[SandboxFolders]:
    """The folders of a sandbox, for as long as the block lasts. With no `home`, it gets one for that time."""
    async with AsyncExitStack() as stack:
        try:
            home = home or await stack.enter_async_context(TemporaryFolder(owner, "curseskit-home-"))
            is_users = home == session_io.home
            if is_users and session_io.identity:
                area = temporary_area(home)
                area.mkdir(exist_ok=True)
                area.chmod(0o755)  # The monitors list it, and may run as another user.
                scratch = await stack.enter_async_context(TemporaryFolder(owner, inside=area))
            else:
                inside = home.parent if is_users else None
                area = scratch = await stack.enter_async_context(TemporaryFolder(owner, inside=inside))
        except OSError as problem:
            if problem.errno in (errno.ENOSPC, errno.EDQUOT):
                raise Refused(DISK_FULL) from None
            raise
        size, inodes = reserve_of(os.statvfs(scratch))
        yield SandboxFolders(
            own=[os.path.realpath(each) for each in (home, scratch)],
            counted=[os.path.realpath(each) for each in ([area, home] if home_counts or is_users else [area])],
            floor=(size // 2, inodes // 2),
        )
