"""An app as one server offers it."""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager

from curseskit import Command

from .._config.server_files import ServerFiles
from .._config.settings import App
from .choosing import make_host
from .coroutine.commands import CommandRunner
from .coroutine.lifespan import run_lifespan


class HostedApp:
    """An app's host, its commands and its lifespan. The constructor checks the app, and raises SetupError."""

    def __init__(self, name: str, app: App, files: ServerFiles, on_crash: Callable[[BaseException], None]) -> None:
        """`on_crash` is told of each exception in the app that belongs to no one session."""
        self.name = name
        self.app = app
        self.host = make_host(app, files)
        self.host.on_shared_crash = self._on_crash = on_crash
        self._commands = CommandRunner(app.commands, on_crash)

    @asynccontextmanager
    async def serving(self, server: object) -> AsyncIterator[None]:
        """Users may be given to the host inside the block. `server` is for the lifespan."""
        async with AsyncExitStack() as stack:
            stack.enter_context(self.host.serving())
            stack.enter_context(self._commands.serving())
            if self.app.lifespan:
                lifespan = run_lifespan(self.name, self.app.lifespan, server, self._on_crash)
                self.host.state = self._commands.state = await stack.enter_async_context(lifespan)
            yield

    async def run_command(self, name: str, command: Command) -> tuple[int, str | None]:
        """Return a command's status and any message to `sys.exit`, or raise what it raised."""
        return await self._commands.run(name, command)
