"""What the server counts, and the little HTTP server that tells Prometheus and health checks about it."""

from __future__ import annotations

import asyncio
from bisect import bisect_left
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from itertools import accumulate
from typing import TYPE_CHECKING, cast

from ._errors import SetupError, cause_of

if TYPE_CHECKING:
    from prometheus_client import Metric

#: The upper bounds of both histograms' buckets, in seconds.
_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)
_LAG_INTERVAL = 0.25

MAX_CONNECTIONS = 32
MAX_REQUEST_BYTES = 8192
REQUEST_TIMEOUT = 5.0

_PLAIN = "text/plain; charset=utf-8"
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class _Histogram:
    __slots__ = ("counts", "total")

    def __init__(self) -> None:
        self.counts = [0] * (len(_BOUNDS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(_BOUNDS, seconds)] += 1
        self.total += seconds

    def buckets(self) -> list[tuple[str, float]]:
        return list(zip([*map(str, _BOUNDS), "+Inf"], accumulate(self.counts), strict=True))


class Metrics:
    """Plain numbers, changed on the event loop. Prometheus' own types take a lock for each change."""

    __slots__ = (
        "crashes",
        "frames",
        "lag",
        "latency",
        "lingering",
        "refusals",
        "sessions",
        "size",
        "skipped",
        "watchers",
    )

    def __init__(self) -> None:
        self.sessions = 0
        self.lingering = 0
        self.watchers = 0
        self.frames = 0
        self.skipped = 0
        self.size = 0
        self.crashes = 0
        self.refusals: Counter[str] = Counter()
        self.latency = _Histogram()
        self.lag = _Histogram()

    def frame_sent(self, size: int, latency: float) -> None:
        self.frames += 1
        self.size += size
        self.latency.add(latency)

    def frames_skipped(self, count: int) -> None:
        self.skipped += count

    def text_sent(self, size: int) -> None:
        self.size += size

    def refused(self, reason: str) -> None:
        """`reason` becomes a label, so it is a fixed word of ours and never a client's text."""
        self.refusals[reason] += 1

    def crashed(self) -> None:
        self.crashes += 1

    def collect(self) -> Iterator[Metric]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

        yield GaugeMetricFamily("curseskit_sessions", "Sessions now.", self.sessions)
        yield GaugeMetricFamily("curseskit_lingering_sessions", "Sessions waiting for their user.", self.lingering)
        yield GaugeMetricFamily("curseskit_watchers", "Terminals watching a session.", self.watchers)
        yield CounterMetricFamily("curseskit_frames_sent", "Frames sent.", self.frames)
        yield CounterMetricFamily("curseskit_frames_skipped", "Frames replaced before they were sent.", self.skipped)
        yield CounterMetricFamily("curseskit_sent_bytes", "Bytes of frames and text, before encryption.", self.size)
        yield CounterMetricFamily("curseskit_crashes", "Sessions ended by an exception in the app.", self.crashes)
        refusals = CounterMetricFamily("curseskit_refusals", "Clients turned away.", labels=["reason"])
        for reason, count in sorted(self.refusals.items()):
            refusals.add_metric([reason], count)
        yield refusals
        for name, meaning, histogram in (
            ("curseskit_frame_latency_seconds", "From an app's update to the write of its frame.", self.latency),
            ("curseskit_loop_lag_seconds", "How late the event loop ran a timer.", self.lag),
        ):
            yield HistogramMetricFamily(name, meaning, histogram.buckets(), histogram.total)


class _Site:
    """The two pages, and the connections that are asking for them, oldest first."""

    def __init__(self, metrics: Metrics, healthy: Callable[[], bool]) -> None:
        # Imported here: a server without metrics need not pay for it.
        from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

        registry = CollectorRegistry()
        registry.register(metrics)
        ProcessCollector(registry=registry)
        self._exposition: Callable[[], bytes] = lambda: generate_latest(registry)
        self._healthy = healthy
        self.connections: dict[asyncio.Transport, None] = {}

    def respond(self, request_line: bytes) -> bytes:
        words = request_line.split()
        status, kind, body = self._page(words)
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n"
        head += "Allow: GET, HEAD\r\nConnection: close\r\n\r\n"
        return head.encode() + (b"" if words[:1] == [b"HEAD"] else body)

    def _page(self, words: list[bytes]) -> tuple[HTTPStatus, str, bytes]:
        if len(words) != 3 or not words[2].startswith(b"HTTP/1."):
            return HTTPStatus.BAD_REQUEST, _PLAIN, b"This port speaks HTTP/1.\n"
        if words[0] not in (b"GET", b"HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, _PLAIN, b"Use GET.\n"
        path = words[1].partition(b"?")[0]
        if path == b"/metrics":
            return HTTPStatus.OK, _PROMETHEUS, self._exposition()
        if path != b"/healthz":
            return HTTPStatus.NOT_FOUND, _PLAIN, b"Try /healthz or /metrics.\n"
        if self._healthy():
            return HTTPStatus.OK, _PLAIN, b"ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, _PLAIN, b"not accepting sessions\n"


class _Exchange(asyncio.Protocol):
    """One request and its answer."""

    def __init__(self, site: _Site) -> None:
        self._site = site
        self._request = b""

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
        self._request += data[: MAX_REQUEST_BYTES + 1]
        line, ended, _ = self._request.partition(b"\n")
        if len(self._request) > MAX_REQUEST_BYTES:
            self._transport.abort()
        # An ssh that was given the wrong port sends one line and waits.
        elif b"\n\r\n" in self._request or b"\n\n" in self._request or (ended and b" HTTP/1." not in line):
            self._transport.write(self._site.respond(line))
            self._transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        self._site.connections.pop(self._transport, None)


async def _measure_lag(metrics: Metrics) -> None:
    loop = asyncio.get_running_loop()
    while True:
        due = loop.time() + _LAG_INTERVAL
        await asyncio.sleep(_LAG_INTERVAL)
        metrics.lag.add(max(0.0, loop.time() - due))


@asynccontextmanager
async def serve_metrics(metrics: Metrics, host: str, port: int, healthy: Callable[[], bool]) -> AsyncIterator[int]:
    """Serve /healthz and /metrics, and give the port. They share the sessions' loop, so a stuck loop is unhealthy."""
    site = _Site(metrics, healthy)
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _Exchange(site), host, port)
    except OSError as error:
        raise SetupError(
            f"cannot serve metrics on {host} port {port}: {cause_of(error)}; "
            "choose another --metrics-port or --metrics-host"
        ) from None
    lag = asyncio.create_task(_measure_lag(metrics))
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for transport in list(site.connections):
            transport.abort()
        lag.cancel()
        await asyncio.wait([lag])
