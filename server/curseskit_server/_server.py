"""`serve`: from options to a running server, and back."""

from __future__ import annotations

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ._auth.policies import Auth, AuthorizedKeys, Guests, NoAuth, rules_for
from ._config.keywords import Servable, ServerOptions, check_keywords
from ._config.server_files import ServerFiles
from ._config.settings import App, Settings, StrPath
from ._errors import SetupError
from ._handle import Server
from ._network.limits import raise_open_file_limit
from ._network.listeners import Listeners
from ._telemetry.log import event
from ._threads import separate_thread_pools

if TYPE_CHECKING:
    from ._cluster.bus import Bus
    from ._network.port import Port
    from ._routes.lobby import Lobby
    from ._transports.ssh.library import asyncssh
    from ._workers.worker import Worker

_OnCrash = Callable[[str | None, BaseException], None]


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
    on_crash: _OnCrash = lambda _user, _problem: None,
    config_file: Path | None = None,
    state_folder: Path | None = None,
    worker: Worker | None = None,
) -> AsyncIterator[Server]:
    """`serve`, with what the command and the test client need too.

    `host_key` is a key that is in no file, `on_crash` is called for each crash with its user, and `config_file` is
    kept from sandboxes. A `worker` has its ports, its host key and /metrics from its supervisor.
    """
    # Imported here, since they take most of the time that importing the package would.
    from ._cluster.valkey_bus import ValkeyBus
    from ._hosts.offering import Offering
    from ._network.metrics_endpoint import serve_metrics
    from ._network.port import bind_ports
    from ._parts import assembled
    from ._telemetry.metrics import Metrics
    from ._transports.ssh.derived_secret import derived_secret
    from ._transports.ssh.host_key import default_host_key_path, load_host_key
    from ._transports.ssh.library import asyncssh
    from ._transports.ssh.listener import SSHListener
    from ._transports.web.site import WebSite

    check_keywords(options, [*ServerOptions.__annotations__, "args", "auth"], "serve() has no option")
    settings, apps, metrics = Settings(**options), _apps(app, args), worker.metrics if worker else Metrics()
    if (settings.workers or 1) > 1 and not worker:
        raise SetupError(
            "serve() runs in the calling process and cannot copy it to others; use the command `curseskit serve "
            f"--workers {settings.workers} MODULE:APP`, or run this program several times with cluster=URL"
        )
    # The supervisor logs the start and the stop of a server with workers.
    level = logging.DEBUG if worker else logging.INFO
    raise_open_file_limit()
    separate_thread_pools()
    async with AsyncExitStack() as stack:
        ports: Mapping[str, Port] = worker.ports if worker else bind_ports(settings)
        for port in ports.values():
            stack.callback(port.close)
        site = WebSite(settings, ports["web"]) if "web" in ports else None
        reachable = bool(settings.proxy_from) or not all(each.is_local for each in (*ports.values(), site) if each)
        if settings.reload and reachable and (auth is not None or settings.watched):
            raise SetupError(
                "--reload shows tracebacks to users, so it is refused on a server that others can reach; "
                "listen on 127.0.0.1, or leave out the options that admit more than your own keys"
            )
        files = _server_files(None if host_key or settings.host_key else default_host_key_path(), auth, config_file)
        files = replace(files, open_to_strangers=reachable and isinstance(auth, Guests | NoAuth))
        offering = Offering(apps, settings, files, metrics, on_crash)
        metrics.expect(offering.apps, ports)
        rules = rules_for(auth, settings, open_by_default=app is None and not reachable)
        listeners = Listeners(level)
        stack.push_async_callback(listeners.close)
        bus: Bus | None = None
        metrics_port = None
        if worker:
            worker.admits, metrics_port = rules.name, worker.briefing.metrics_port
            host_key, bus = asyncssh.import_private_key(worker.briefing.host_key), worker.bus
        host_key = host_key or load_host_key(settings.host_key)
        if settings.cluster and not worker:
            bus = ValkeyBus(settings.cluster, metrics, secret=derived_secret(host_key, "cluster"))
        if settings.metrics_port is not None and not worker:
            address = settings.metrics_host, settings.metrics_port
            metrics_port = await stack.enter_async_context(
                serve_metrics(metrics, *address, listeners.accepting, settings.proxy_from)
            )
        others = worker.other_workers if worker else None
        web_url = site.url if site else None
        parts = await stack.enter_async_context(
            assembled(offering, settings, metrics, on_crash, bus, others, web_url, rules.banned)
        )
        listeners.append(SSHListener(ports["ssh"], host_key, rules, parts.lobby, settings))
        if site and parts.browsers:
            from ._transports.web.listener import WebListener

            secret = derived_secret(host_key, "web")
            listeners.append(WebListener(ports, site, secret, rules, parts.lobby, parts.browsers, settings))
        server = Server(
            host=settings.host,
            port=ports["ssh"].number,
            fingerprint=host_key.get_fingerprint(),
            metrics_port=metrics_port,
            web_port=ports["web"].number if site else None,
            web_url=web_url,
            _parts=parts,
            _listeners=listeners,
            _state_folder=state_folder,
        )
        await stack.enter_async_context(offering.serving(server, parts.node))
        stack.push_async_callback(parts.registry.close)
        stack.callback(listeners.begin_closing, parts.registry.dismiss_all)
        await listeners.start_accepting()
        event(
            "listening", level=level, host=server.host, port=server.port, admits=rules.name, metrics_port=metrics_port
        )
        yield server
        listeners.stop_accepting()
        if settings.drain_timeout:
            event("draining", level=level, sessions=metrics.total().sessions, seconds=settings.drain_timeout)
            with suppress(TimeoutError):
                async with asyncio.timeout(settings.drain_timeout):
                    await parts.registry.empty.wait()


@asynccontextmanager
async def local_lobby(app: App, settings: Settings, on_crash: _OnCrash) -> AsyncIterator[Lobby]:
    """A server that listens on nothing, for `curseskit run`."""
    from ._hosts.offering import Offering
    from ._parts import assembled
    from ._telemetry.metrics import Metrics

    metrics = Metrics()
    offering = Offering({"app": app}, settings, ServerFiles(), metrics, on_crash)
    async with assembled(offering, settings, metrics, on_crash) as parts:
        server = Server(host="", port=0, fingerprint="", metrics_port=None, _parts=parts, _listeners=())
        async with offering.serving(server, parts.node):
            try:
                yield parts.lobby
            finally:
                await parts.registry.close()


def _server_files(default_host_key: Path | None, auth: Auth | None, config_file: Path | None) -> ServerFiles:
    """The files that a sandbox must be kept from and that Settings does not name."""
    hidden = [("the config file", config_file)] if config_file else []
    if isinstance(auth, AuthorizedKeys):
        hidden.append(("the authorized keys file", Path(os.path.expanduser(auth.path))))
    return ServerFiles((("the host key", default_host_key),) if default_host_key else (), tuple(hidden))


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
