"""The process that holds the ports, the log and /metrics for its workers. It imports no app."""

from __future__ import annotations

import os
import secrets
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._cluster.valkey_bus import ValkeyBus
from .._config.settings import Settings
from .._network.limits import raise_open_file_limit
from .._network.metrics_endpoint import serve_metrics
from .._network.port import bind_ports
from .._sessions.quota import EVERYBODY
from .._telemetry.log import event
from .._telemetry.metrics import Metrics
from .._transports.ssh.derived_secret import derived_secret
from .._transports.ssh.host_key import load_host_key
from .._transports.web.site import WebSite
from .control import Briefing
from .figures import add_up, for_prometheus, snapshot
from .hub import Hub
from .limits import Ledger
from .pool import Pool
from .process import Recipe

if TYPE_CHECKING:
    from prometheus_client import Metric


@dataclass(kw_only=True)
class Supervisor:
    """A server whose workers have all started."""

    port: int
    web_url: str | None
    fingerprint: str
    pool: Pool


@asynccontextmanager
async def supervise(
    command: Sequence[str], settings: Settings, write_log: Callable[[bytes], None]
) -> AsyncIterator[Supervisor]:
    """Serve with workers that each run `command`, and drain them when the block is left. Raises SetupError."""
    raise_open_file_limit()
    metrics = Metrics()
    pool: Pool | None = None

    async def gather() -> Iterable[Metric]:
        workers = await pool.figures() if pool else []
        return for_prometheus(add_up([snapshot(metrics), workers]))

    async with AsyncExitStack() as stack:
        ports = {name: stack.enter_context(closing(port)) for name, port in bind_ports(settings).items()}
        port = ports["ssh"]
        web_url = WebSite(settings, ports["web"]).url if "web" in ports else None
        host_key = load_host_key(settings.host_key)
        secret = derived_secret(host_key, "cluster")
        uplink = ValkeyBus(settings.cluster, metrics, secret=secret) if settings.cluster else None
        hub = await stack.enter_async_context(Hub(uplink))
        metrics_port = None
        if settings.metrics_port is not None:
            address = settings.metrics_host, settings.metrics_port
            metrics_port = await stack.enter_async_context(
                serve_metrics(metrics, *address, lambda: bool(pool and pool.healthy), settings.proxy_from, gather)
            )
        briefing = Briefing(
            supervisor=os.getpid(),
            ports={name: (each.number, each.is_local) for name, each in ports.items()},
            site=secrets.token_hex(8),
            metrics_port=metrics_port,
            host_key=host_key.export_private_key().decode(),
        )
        ledger = Ledger(port.admission)
        recipe = Recipe(
            command=command, folder=_own_folder(), briefing=briefing, ledger=ledger, hub=hub, write_log=write_log
        )
        pool = Pool(recipe, settings, ports)
        try:
            admits = await pool.start()
            event(
                "listening",
                host=settings.host,
                port=port.number,
                admits=admits,
                metrics_port=metrics_port,
                workers=settings.workers,
            )
            yield Supervisor(port=port.number, web_url=web_url, fingerprint=host_key.get_fingerprint(), pool=pool)
            if settings.drain_timeout:
                event("draining", sessions=ledger.holders(EVERYBODY), seconds=settings.drain_timeout)
        finally:
            await pool.stop()
        event("stopped")


def _own_folder() -> str | None:
    """The working folder as the operator's shell named it. If that is a link to a release, it may be moved later."""
    with suppress(OSError):
        for name in (os.environ.get("PWD", ""), os.getcwd()):
            if os.path.isabs(name) and os.path.exists(name) and os.path.samefile(name, "."):
                return name
    return None
