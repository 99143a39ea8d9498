"""An app as one server offers it."""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, ExitStack, asynccontextmanager, nullcontext
from pathlib import Path

from curseskit import Command
from curseskit._internal import SessionIO

from .._cluster.node import Node
from .._config.server_files import ServerFiles
from .._config.settings import App
from .._homes.store import Homes
from .._homes.visits import note_telling
from .._threads import in_own_thread
from .base import Host
from .choosing import make_host
from .coroutine.commands import CommandRunner
from .coroutine.lifespan import run_lifespan
from .singletons import run_singletons


class HostedApp:
    """An app's host, homes, commands, lifespan and singletons. The constructor checks it, and raises SetupError."""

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
        #: The homes of `--home`. A deferred app has them once it has its host.
        self.homes: Homes | None = None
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
        self.homes = Homes(self.app.home, host.owner) if self.app.home else None
        return host

    @asynccontextmanager
    async def serving(self, server: object, node: Node) -> AsyncIterator[None]:
        """Users may be given to the host inside the block. `server` is for the lifespan and the singletons."""
        async with AsyncExitStack() as stack:
            stack.enter_context(self._host_serving)
            if self._host:
                self._host_serving.enter_context(self._host.serving())
            stack.enter_context(self._commands.serving())
            if self.app.lifespan:
                lifespan = run_lifespan(self.name, self.app.lifespan, server, self._on_crash)
                self.host.state = self._commands.state = await stack.enter_async_context(lifespan)
            if self.app.singletons:
                arguments = server, self._commands.state
                singletons = run_singletons(self.name, self.app.singletons, node, arguments, self._on_crash)
                await stack.enter_async_context(singletons)
            yield

    def home_of(self, identity: str | None, user: str) -> AbstractAsyncContextManager[Path | None]:
        """A user's home for as long as the block lasts, or None if the app has no homes."""
        _ = self.host  # A deferred app's homes are made with its host.
        return self.homes.of(identity, user) if self.homes else nullcontext()

    async def run(self, session_io: SessionIO) -> int:
        """Run one user's session to its end, as `Host.run` does, with their home."""
        async with self.home_of(session_io.identity, session_io.user) as session_io.home:
            if (warning := await self._warning_about_home(session_io)) and session_io.on_notice:
                session_io.on_notice(warning)
            return await self.host.run(session_io)

    async def _warning_about_home(self, session_io: SessionIO) -> str | None:
        home, keep = session_io.home, self.app.home_keep
        if home and session_io.identity is None:
            return "You came with no key, so your files are removed when this session ends."
        if home and keep and await in_own_thread(note_telling, home, keep):
            return f"Your files here are removed if you stay away for {_time_in_words(keep)}."
        return None

    async def run_command(self, name: str, command: Command) -> tuple[int, str | None]:
        """Return a command's status and any message to `sys.exit`, or raise what it raised."""
        async with self.home_of(command.identity, command.user) as home:
            return await self._commands.run(name, command, home)


def _time_in_words(seconds: float) -> str:
    """Rounded down, so that it never promises more."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds:g} seconds"
