"""`serve`: from options to a running server, and back."""

from __future__ import annotations

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Unpack

from ._auth.policies import Auth, AuthorizedKeys, rules_for
from ._config.keywords import Servable, ServerOptions, check_keywords
from ._config.server_files import ServerFiles
from ._config.settings import App, Settings, StrPath
from ._errors import SetupError
from ._network.limits import raise_open_file_limit
from ._sessions.server import Server
from ._telemetry.log import event

if TYPE_CHECKING:
    from ._sessions.lobby import Lobby
    from ._transports.ssh.library import asyncssh
    from ._workers.worker import Worker

#: How long clients have, when the server stops, to take the output that restores their terminals.
RESTORE_TIME: Final = 2.0


def serve(
    app: Servable = None, *, args: Sequence[StrPath] = (), auth: Auth | None = None, **options: Unpack[ServerOptions]
) -> AbstractAsyncContextManager[Server]:
    """Serve an app over SSH for as long as an `async with` block lasts. Raises SetupError if it cannot start.

    `app` is a function, a script's path, "MODULE:FUNCTION", an App, or a mapping of names to those; None is the demos.
    Without `auth` only your own keys in ~/.ssh get in, except that the demos on loopback are open. `options` are the
    server's options of `curseskit serve`, as in `port=0` or `max_sessions=100`. An app's own, such as `env` and `home`,
    are given to App. The server runs in the calling process, so `workers` may be no more than 1.

    Leaving the block stops accepting, waits up to `drain_timeout` for users to finish unless it is left by an
    exception or is cancelled, and then restores every terminal and closes.
    """
    return run_server(app, args, auth, options)


@asynccontextmanager
async def run_server(
    app: Servable,
    args: Sequence[StrPath],
    auth: Auth | None,
    options: Mapping[str, Any],
    *,
    host_key: asyncssh.SSHKey | None = None,
    on_crash: Callable[[str | None, BaseException], None] | None = None,
    config_file: Path | None = None,
    worker: Worker | None = None,
) -> AsyncIterator[Server]:
    """`serve`, with what the command and the test client need too.

    `host_key` is a key that is in no file, `on_crash` is called for each crash with its user, and `config_file` is
    kept from sandboxes. A `worker` has its port, its host key and /metrics from its supervisor.
    """
    # Imported here, since they take most of the time that importing the package would.
    from ._cluster.hub import HubBus
    from ._network.metrics_endpoint import serve_metrics
    from ._network.port import BoundPort
    from ._sessions.lobby import Lobby
    from ._telemetry.metrics import Metrics
    from ._transports.ssh.host_key import default_host_key_path, load_host_key
    from ._transports.ssh.library import asyncssh
    from ._transports.ssh.listener import SSHListener

    check_keywords(options, [*ServerOptions.__annotations__, "args", "auth"], "serve() has no option")
    settings, apps, metrics = Settings(**options), _apps(app, args), worker.metrics if worker else Metrics()
    if (settings.workers or 1) > 1 and not worker:
        raise SetupError(
            "serve() runs in the calling process and cannot copy it to others; use the command `curseskit serve "
            f"--workers {settings.workers} MODULE:APP`, or run this program several times with cluster=URL"
        )
    # The supervisor logs the start and the stop of a server with workers.
    level = logging.DEBUG if worker else logging.INFO
    files = _server_files(None if host_key or settings.host_key else default_host_key_path(), auth, config_file)
    loop = asyncio.get_running_loop()
    raise_open_file_limit()
    async with AsyncExitStack() as outer:
        port = outer.enter_context(closing(worker.port if worker else BoundPort(settings)))
        bus, other_workers = (HubBus(worker.sockets.bus), worker.other_workers) if worker else (None, None)
        listener: SSHListener | None = None
        has_listened, stopped_at = False, loop.time()
        if settings.reload and (auth is not None or settings.watched) and (settings.proxy_from or not port.is_local):
            raise SetupError(
                "--reload shows tracebacks to users, so it is refused on a server that others can reach; "
                "listen on 127.0.0.1, or leave out the options that admit more than your own keys"
            )
        try:
            async with Lobby(apps, settings, metrics, on_crash, files, bus, other_workers) as lobby:
                rules = rules_for(auth, settings, open_by_default=app is None and port.is_local)
                if rules.open and not port.is_local:
                    _warn_of_unconfined_commands(lobby.apps)
                if rules.banned:
                    await outer.enter_async_context(rules.banned.followed(lobby.operators.ban))
                metrics_port = None
                if worker:
                    worker.admits, metrics_port = rules.name, worker.briefing.metrics_port
                    host_key = asyncssh.import_private_key(worker.briefing.host_key)
                host_key = host_key or load_host_key(settings.host_key)
                if settings.metrics_port is not None and not worker:
                    address = settings.metrics_host, settings.metrics_port
                    metrics_port = await outer.enter_async_context(
                        serve_metrics(
                            metrics, *address, lambda: listener is not None and listener.accepting, settings.proxy_from
                        )
                    )
                listener = SSHListener(port, host_key, rules, lobby, settings)
                try:
                    server = Server(
                        host=settings.host,
                        port=port.number,
                        fingerprint=host_key.get_fingerprint(),
                        metrics_port=metrics_port,
                        _lobby=lobby,
                        _listener=listener,
                    )
                    await lobby.open(server)
                    listener.start_accepting()
                    has_listened = True
                    event(
                        "listening",
                        level=level,
                        host=server.host,
                        port=server.port,
                        admits=rules.name,
                        metrics_port=metrics_port,
                    )
                    yield server
                    listener.stop_accepting()
                    await _drain(lobby, settings.drain_timeout, metrics.sessions, level)
                finally:
                    listener.stop_accepting()
                    listener.closing = True
                    lobby.dismiss_all()  # first, so that the last of thousands has its time too
                    stopped_at = loop.time()
        finally:
            if listener:
                await listener.close(max(stopped_at + RESTORE_TIME, loop.time() + 0.2))
            if has_listened:
                event("stopped", level=level)


def _server_files(default_host_key: Path | None, auth: Auth | None, config_file: Path | None) -> ServerFiles:
    """The files that a sandbox must be kept from and that Settings does not name."""
    hidden = [("the config file", config_file)] if config_file else []
    if isinstance(auth, AuthorizedKeys):
        hidden.append(("the authorized keys file", Path(os.path.expanduser(auth.path))))
    return ServerFiles((("the host key", default_host_key),) if default_host_key else (), tuple(hidden))


def _warn_of_unconfined_commands(apps: Mapping[str, App]) -> None:
    for name, app in apps.items():
        if app.exec is not None and app.isolation != "sandbox":
            reason = "anybody can connect, and do all that this program can"
            event("unconfined", level=logging.WARNING, app=name, reason=reason, advice="add --isolation sandbox")


async def _drain(lobby: Lobby, seconds: float, sessions: int, level: int) -> None:
    if seconds:
        event("draining", level=level, sessions=sessions, seconds=seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await lobby.emptied()


def _apps(app: Servable, args: Sequence[StrPath]) -> Mapping[str, App]:
    from ._config.apps import app_name, to_app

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
