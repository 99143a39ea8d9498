import asyncio
import itertools
import socket
import time
from contextlib import suppress

import pytest
from prometheus_client.parser import text_string_to_metric_families

from curseskit_clients import launch
from curseskit_server import SetupError
from curseskit_server._network import metrics_endpoint
from curseskit_server._network.metrics_endpoint import serve_metrics
from curseskit_server._telemetry.metrics import Metrics
from tests.server.cli.running import exchange, get
from tests.support import until


async def scrape(port):
    status, text = await get(port, "/metrics")
    assert status == 200
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {" ".join([s.name.removeprefix("curseskit_"), *s.labels.values()]): s.value for s in samples}


@pytest.fixture
def metrics():
    return Metrics()


@pytest.fixture
async def port(metrics):
    async with serve_metrics(metrics, "127.0.0.1", 0, lambda: True) as port:
        yield port


async def app(session):
    session.stdscr.addstr(0, 0, "ready")
    session.stdscr.refresh()
    await session.read()
    for count in range(8):
        session.stdscr.addstr(1, 0, f"step {count}")
        session.stdscr.refresh()
    await session.read()
    raise ValueError


async def test_the_figures_are_those_of_real_sessions():
    async with launch(app, metrics_port=0, max_sessions=1) as terminal:
        port = terminal.server.metrics_port
        await terminal.expect("ready")
        before, seen = await scrape(port), len(terminal.received)
        await terminal.press("x")
        await terminal.expect("step 7")
        assert await (await terminal.another()).wait() == 1
        after = await scrape(port)
        assert after["sessions app ssh"] == after["refusals_total max_sessions"] == 1
        change = {name: after[name] - before[name] for name in before}
        assert change["frames_sent_total app ssh"] == change["frame_latency_seconds_count"] == 1
        assert change["sent_bytes_total app ssh"] == len(terminal.received) - seen

        await terminal.press("x")
        await terminal.expect_crash()
        await terminal.wait()
        await until(lambda: not terminal.server._parts.metrics.total().sessions)
        last = await scrape(port)
        assert (last["sessions app ssh"], last["crashes_total app ssh"]) == (0, 1)


async def test_frames_that_come_too_fast_are_counted_as_skipped():
    async def hurried(session):
        for count in itertools.count():
            session.stdscr.addstr(0, 0, f"step {count}")
            session.stdscr.refresh()
            await asyncio.sleep(0.001)

    async with launch(hurried, metrics_port=0, fps=5) as terminal:
        await until(lambda: terminal.server._parts.metrics.total().skipped)
        assert (await scrape(terminal.server.metrics_port))["frames_skipped_total hurried ssh"] > 0


async def test_buckets_are_cumulative_and_include_their_bound(metrics, port):
    for seconds in (0.001, 0.002, 60):
        metrics.latency.add(seconds)
    found = await scrape(port)
    bounds = ("0.0005", "0.001", "0.0025", "10.0", "+Inf")
    assert [found[f"frame_latency_seconds_bucket {bound}"] for bound in bounds] == [0, 1, 2, 2, 3]
    assert found["frame_latency_seconds_sum"] == pytest.approx(60.003)


async def test_a_blocked_loop_shows_as_lag(metrics, port):
    await asyncio.sleep(0)
    time.sleep(0.4)  # the fault itself
    await until(lambda: metrics.lag.total > 0.1)
    found = await scrape(port)
    assert found["loop_lag_seconds_bucket 0.1"] < found["loop_lag_seconds_count"]


@pytest.mark.parametrize(
    ("request_", "status", "end"),
    [
        (b"GET /healthz?x=1 HTTP/1.0\n\n", b"200", b"\r\n\r\nok\n"),
        (b"HEAD /healthz HTTP/1.1\r\nHost: a\r\n\r\n", b"200", b"\r\n\r\n"),
        (b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", b"404", b"Try /healthz or /metrics.\n"),
        (b"POST /metrics HTTP/1.1\r\nHost: a\r\n\r\n", b"405", b"Use GET.\n"),
        (b"\xff\r\n\r\n", b"400", b"that it can read.\n"),
        (b"SSH-2.0-OpenSSH_9.2\r\n", b"400", b"that it can read.\n"),
    ],
)
async def test_requests(port, request_, status, end):
    answer = await exchange(port, request_)
    assert answer.split()[1] == status
    assert answer.endswith(end)


async def hung_up(reader):
    with suppress(ConnectionResetError):
        return await reader.read() == b""
    return True


async def test_an_endless_request_is_refused(port, monkeypatch):
    monkeypatch.setattr(metrics_endpoint, "REQUEST_TIMEOUT", 1000)
    answer = await exchange(port, b"GET /" + b"x" * metrics_endpoint.MAX_REQUEST_BYTES)
    assert answer.startswith(b"HTTP/1.1 431")


async def test_a_silent_client_is_dropped(port, monkeypatch):
    monkeypatch.setattr(metrics_endpoint, "REQUEST_TIMEOUT", 0.01)
    assert await exchange(port, b"") == b""


async def test_silent_clients_cannot_fail_a_health_check(port, monkeypatch):
    monkeypatch.setattr(metrics_endpoint, "REQUEST_TIMEOUT", 1000)
    silent = [await asyncio.open_connection("127.0.0.1", port) for _ in range(metrics_endpoint.MAX_CONNECTIONS)]
    assert await get(port, "/healthz") == (200, "ok\n")
    assert await hung_up(silent[0][0])
    for _, writer in silent:
        writer.close()


async def test_a_port_in_use_names_its_option(metrics):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SetupError, match=r"in use.*--metrics-port"):
        async with serve_metrics(metrics, *taken.getsockname(), lambda: True):
            pass
