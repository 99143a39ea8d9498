"""An app as one server offers it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from typing import Final

from curseskit import Command

from .._config.server_files import ServerFiles
from .._config.settings import App
from .base import Host
from .choosing import make_host
from .coroutine.commands import CommandRunner
from .coroutine.lifespan import run_lifespan
from .locate import source_of

#: Checking a Python app means compiling it, so a server does that at its start for only so many of each isolation.
CHECKED_AT_START: Final = 20


def deferrable(apps: Mapping[str, App], files: ServerFiles) -> set[str]:
    """The apps that may be checked when they are first used: further scripts and modules whose source is there.

    A lifespan, or a sandbox that may be unsafe, has to keep the server from starting, so such an app is not among them.
    """
    counts, names = Counter[str | None](), set()
    for name, app in apps.items():
        if (app.script or app.module) and not app.lifespan:
            counts[app.isolation] += 1
            if counts[app.isolation] > CHECKED_AT_START and _can_wait(app, files):
                names.add(name)
    return names


def _can_wait(app: App, files: ServerFiles) -> bool:
    source = app.script or source_of(app.module or "", quietly=True)
    if not source or not os.path.isfile(source):
        return False
    if app.isolation != "sandbox":
        return True
    from .process.host import sandbox_is_plainly_safe  # Each host is imported only by servers that use it.

    return sandbox_is_plainly_safe(app, os.path.realpath(source), files)


class HostedApp:
    """An app's host, its commands and its lifespan. The constructor checks the app, and raises SetupError."""

    def __init__(
        self,
        name: str,
        app: App,
        files: ServerFiles,
        on_crash: Callable[[BaseException], None],
        *,
        deferred: bool = False,
    ) -> None:
        """`on_crash` is told of each exception in the app that belongs to no one session.

        A `deferred` app is checked only when its host is first asked for.
        """
        self.name = name
        self.app = app
        self._files = files
        self._on_crash = on_crash
        self._host = None if deferred else self._make_host()
        self._host_serving = ExitStack()
        self._commands = CommandRunner(app.commands, on_crash)

    @property
    def host(self) -> Host:
        """The app's host. For a deferred app, this is only for use inside `serving`, and may raise SetupError."""
        if self._host is None:
            host = self._make_host()
            self._host_serving.enter_context(host.serving())
            self._host = host
        return self._host

    def another(self, app: App) -> HostedApp:
        """A new version of this app, for the same server."""
        return HostedApp(self.name, app, self._files, self._on_crash)

    def _make_host(self) -> Host:
        host = make_host(self.app, self._files)
        host.on_shared_crash = self._on_crash
        return host

    @asynccontextmanager
    async def serving(self, server: object) -> AsyncIterator[None]:
        """Users may be given to the host inside the block. `server` is for the lifespan."""
        async with AsyncExitStack() as stack:
            stack.enter_context(self._host_serving)
            if self._host:
                self._host_serving.enter_context(self._host.serving())
            stack.enter_context(self._commands.serving())
            if self.app.lifespan:
                lifespan = run_lifespan(self.name, self.app.lifespan, server, self._on_crash)
                self.host.state = self._commands.state = await stack.enter_async_context(lifespan)
            yield

    async def run_command(self, name: str, command: Command) -> tuple[int, str | None]:
        """Return a command's status and any message to `sys.exit`, or raise what it raised."""
        return await self._commands.run(name, command)
