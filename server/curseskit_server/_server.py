"""`serve`: from options to a running server, and back."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Final

from ._auth.policies import Auth, rules_for
from ._config.kinds import suggestion
from ._errors import SetupError
from ._limits import is_loopback, raise_open_file_limit
from ._log import event
from ._settings import App, Settings

if TYPE_CHECKING:
    from ._live.lobby import Lobby
    from ._ssh.door import Door

#: For clients to take the output that restores their terminals, when the server stops.
RESTORE_TIME: Final = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Server:
    """A running server, as `serve` gives it."""

    host: str
    #: The real one, even if 0 was asked for.
    port: int
    #: Of the host key, as "SHA256:...".
    fingerprint: str
    metrics_port: int | None
    _lobby: Lobby = field(repr=False)
    _door: Door = field(repr=False)

    @property
    def ssh_command(self) -> str:
        """What connects to it from this machine."""
        host = "localhost" if self.host in ("127.0.0.1", "0.0.0.0", "::", "") else self.host
        return f"ssh {host}" if self.port == 22 else f"ssh -p {self.port} {host}"


@asynccontextmanager
async def serve(
    app: object = None, *, args: Sequence[str] = (), auth: Auth | None = None, **options: Any
) -> AsyncIterator[Server]:
    """Serve an app over SSH for as long as the block lasts. Raises SetupError if it cannot start.

    `app` is a function, a script's path, "MODULE:FUNCTION", an App, or a mapping of names to those; None is the demos.
    Without `auth` only your own keys in ~/.ssh get in, except that the demos on loopback are open. `options` are those
    of `curseskit serve`, as in `port=0` or `max_sessions=100`.

    Leaving the block stops accepting, waits up to `drain_timeout` for users to finish unless it is left by an
    exception or is cancelled, and then restores every terminal and closes.
    """
    # Imported here, since they take most of the time that importing the package would.
    from ._live.lobby import Lobby
    from ._metrics import Metrics
    from ._network.metrics_endpoint import serve_metrics
    from ._ssh.door import Door
    from ._ssh.host_key import load_host_key
    from ._ssh.sockets import bind

    host_key = options.pop("_host_key_object", None)
    settings, apps, metrics = _settings(options), _apps(app, args), Metrics()
    loop = asyncio.get_running_loop()
    raise_open_file_limit()
    async with AsyncExitStack() as outer:
        sockets = [outer.enter_context(sock) for sock in bind(settings.host, settings.port)]
        door: Door | None = None
        stopped_at = loop.time()
        try:
            async with Lobby(apps, settings, metrics) as lobby:
                local = all(is_loopback(sock.getsockname()[0]) for sock in sockets)
                rules = rules_for(auth, settings, open_by_default=app is None and local)
                host_key = host_key or load_host_key(settings.host_key)
                metrics_port = None
                if settings.metrics_port is not None:
                    address = settings.metrics_host, settings.metrics_port
                    metrics_port = await outer.enter_async_context(
                        serve_metrics(
                            metrics, *address, lambda: door is not None and door.accepting, settings.proxy_from
                        )
                    )
                door = Door(sockets, host_key, rules, lobby, settings)
                try:
                    server = Server(
                        host=settings.host,
                        port=sockets[0].getsockname()[1],
                        fingerprint=host_key.get_fingerprint(),
                        metrics_port=metrics_port,
                        _lobby=lobby,
                        _door=door,
                    )
                    event("listening", host=server.host, port=server.port, admits=rules.name, metrics_port=metrics_port)
                    yield server
                    door.stop_accepting()
                    await _drain(lobby, settings.drain_timeout, metrics.sessions)
                finally:
                    door.stop_accepting()
                    door.closing = True
                    lobby.dismiss_all()  # first, so that the last of thousands has its time too
                    stopped_at = loop.time()
        finally:
            if door:
                await door.close(max(stopped_at + RESTORE_TIME, loop.time() + 0.2))
                event("stopped")


async def _drain(lobby: Lobby, seconds: float, sessions: int) -> None:
    if seconds:
        event("draining", sessions=sessions, seconds=seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await lobby.emptied()


def _settings(options: Mapping[str, Any]) -> Settings:
    known = [each.name for each in fields(Settings)]
    for name in options:
        if name not in known:
            raise SetupError(f"serve() has no option {name}{suggestion(name, [*known, 'args', 'auth'])}")
    return Settings(**options)


def _apps(app: object, args: Sequence[str]) -> Mapping[str, App]:
    from ._apps import app_name, to_app

    if isinstance(args, str | bytes):
        raise SetupError(f"args must be a list of arguments, such as [{args!r}]")
    arguments = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in args]
    if arguments and (app is None or isinstance(app, Mapping)):
        raise SetupError("args are for one app; give each of several its own with App(args=...)")
    if app is None:
        from .demos import DEMOS

        return DEMOS
    if isinstance(app, Mapping):
        return {str(name): to_app(each) for name, each in app.items()}
    only = to_app(app, arguments)
    return {app_name(only): only}
