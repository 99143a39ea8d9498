"""The small HTTP server for /metrics and /healthz."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import h11

from .._errors import SetupError, cause_of
from .._telemetry.lag import measure_lag
from .._telemetry.metrics import Metrics
from .proxy import Balancers, parse_header

if TYPE_CHECKING:
    from prometheus_client import Metric

MAX_CONNECTIONS = 32
MAX_REQUEST_BYTES = 8192
REQUEST_TIMEOUT = 5.0
#: An ssh that was given the wrong port sends one line that starts so, and waits.
SSH_GREETING = b"SSH-"
NOT_HTTP = b"This port speaks HTTP/1, and that was not a request that it can read.\n"

_PLAIN = "text/plain; charset=utf-8"
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"
#: A status, the type of the body, and the body.
_Page = tuple[HTTPStatus, str, bytes]


class _Site:
    """The pages /healthz and /metrics, and the connections that are asking for them, oldest first."""

    def __init__(self, gather: Callable[[], Awaitable[Iterable[Metric]]], healthy: Callable[[], bool]) -> None:
        # Imported here: a server without metrics need not pay for it.
        from prometheus_client import generate_latest

        self._exposition: Callable[[Any], bytes] = generate_latest
        self._gather = gather
        self._healthy = healthy
        self.connections: dict[asyncio.Transport, None] = {}

    async def page(self, request: h11.Request) -> _Page:
        if request.method not in (b"GET", b"HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, _PLAIN, b"Use GET.\n"
        path = request.target.partition(b"?")[0]
        if path == b"/metrics":
            families = await self._gather()
            return HTTPStatus.OK, _PROMETHEUS, self._exposition(SimpleNamespace(collect=lambda: families))
        if path != b"/healthz":
            return HTTPStatus.NOT_FOUND, _PLAIN, b"Try /healthz or /metrics.\n"
        if self._healthy():
            return HTTPStatus.OK, _PLAIN, b"ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, _PLAIN, b"not accepting sessions\n"


class _HTTPExchange(asyncio.Protocol):
    """One HTTP request and its answer."""

    def __init__(self, site: _Site, balancers: Balancers) -> None:
        self._site = site
        self._balancers = balancers
        self._http = h11.Connection(h11.SERVER, MAX_REQUEST_BYTES)
        #: All that has come, for as long as it may be the start of a PROXY header.
        self._start: bytes | None = b""
        self._answering: asyncio.Task[None] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadline = asyncio.get_running_loop().call_later(REQUEST_TIMEOUT, self._transport.abort)
        connections = self._site.connections
        if len(connections) >= MAX_CONNECTIONS:
            # The oldest goes, not the newest: silent connections must not fail a health check.
            oldest = next(iter(connections))
            del connections[oldest]
            oldest.abort()
        connections[self._transport] = None

    def data_received(self, data: bytes) -> None:
        if self._answering or not (data := self._without_proxy_header(data)):
            return
        self._http.receive_data(data)
        try:
            request = self._http.next_event()
        except h11.RemoteProtocolError as error:
            self._send((HTTPStatus(error.error_status_hint), _PLAIN, NOT_HTTP))
            return
        if isinstance(request, h11.Request):
            self._answering = asyncio.create_task(self._answer(request))
        elif data.startswith(SSH_GREETING):
            self._send((HTTPStatus.BAD_REQUEST, _PLAIN, NOT_HTTP))

    def eof_received(self) -> bool:
        return self._answering is not None  # A client may close its own direction and still wait for the answer.

    async def _answer(self, request: h11.Request) -> None:
        self._send(await self._site.page(request), with_body=request.method != b"HEAD")

    def _send(self, page: _Page, *, with_body: bool = True) -> None:
        status, kind, body = page
        headers = {"Content-Type": kind, "Content-Length": str(len(body)), "Allow": "GET, HEAD", "Connection": "close"}
        head = self._http.send(h11.Response(status_code=status, reason=status.phrase, headers=[*headers.items()]))
        self._transport.write(head + body if with_body else head)
        self._transport.close()

    def _without_proxy_header(self, data: bytes) -> bytes:
        """Some balancers put a PROXY header before their health checks too, and some do not."""
        peer = self._transport.get_extra_info("peername")
        if self._start is None or not (peer and peer[0] in self._balancers):
            return data
        data, self._start = self._start + data, None
        with suppress(ValueError):
            if header := parse_header(data):
                return data[header.size :]
            self._start, data = data, b""
        return data

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        if self._answering:
            self._answering.cancel()
        self._site.connections.pop(self._transport, None)


@asynccontextmanager
async def serve_metrics(
    metrics: Metrics,
    host: str,
    port: int,
    healthy: Callable[[], bool],
    proxy_from: Sequence[str] = (),
    gather: Callable[[], Awaitable[Iterable[Metric]]] | None = None,
) -> AsyncIterator[int]:
    """Serve /healthz and /metrics, and yield the port. They run on the sessions' loop, so a stuck loop is unhealthy.

    `gather` supplies the whole of /metrics, for a server whose figures are in several processes.
    """

    async def own_figures() -> Iterable[Metric]:
        return metrics.collect_with_process()

    site, balancers = _Site(gather or own_figures, healthy), Balancers(proxy_from)
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _HTTPExchange(site, balancers), host, port)
    except OSError as error:
        raise SetupError(
            f"cannot serve metrics on {host} port {port}: {cause_of(error)}; "
            "choose another --metrics-port or --metrics-host"
        ) from None
    lag = asyncio.create_task(measure_lag(metrics))
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for transport in list(site.connections):
            transport.abort()
        lag.cancel()
        await asyncio.wait([lag])
