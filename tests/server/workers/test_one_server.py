"""Several workers look like one server to users and operators."""

import asyncio
import os
import re
import resource
import signal
import sys
from collections import Counter

import asyncssh
import pytest

from curseskit_clients import Identity
from curseskit_server import SetupError, serve
from tests.server.cli.running import get, run
from tests.server.workers.site import answers, eventually, figures, logged


async def test_one_key_one_log_and_one_set_of_metrics_with_newcomers_spread_evenly(site):
    server = await site.serve()
    users = await asyncio.gather(*(site.user(server) for _ in range(6)))  # Each checks the host key.
    assert sorted(Counter(user.worker for user in users).values()) == [3, 3]
    started = await logged(server, "session_started", 6)
    assert {entry["session"]: entry["worker"] for entry in started} == {user.id: user.worker for user in users}
    assert (len(server.events("listening")), len(server.out)) == (1, 2)
    now = await figures(server)
    assert (now["curseskit_sessions"], now["curseskit_workers"]) == (6, 2)
    assert now["curseskit_frames_sent_total"] == now["curseskit_frame_latency_seconds_count"] >= 6
    assert await get(server.metrics_port, "/healthz") == (200, "ok\n")
    if sys.platform == "linux":
        assert now["process_max_fds"] == resource.prlimit(users[0].worker, resource.RLIMIT_NOFILE)[0]

    emptied = users[0].worker
    for user in users:
        if user.worker == emptied:
            await user.drop()
    await logged(server, "session_ended", 3)
    assert [(await site.user(server)).worker for _ in range(2)] == [emptied] * 2


@pytest.mark.parametrize("limit", ["max_sessions", pytest.param("max_sessions_per_ip", marks=pytest.mark.slow)])
async def test_a_burst_fills_a_limit_on_sessions_exactly(site, limit):
    server = await site.serve("--" + limit.replace("_", "-"), 5)
    terminals = await asyncio.gather(*(site.connect(server) for _ in range(12)))
    for terminal in terminals:
        await terminal.expect(re.compile("in worker|is full|too many sessions"))
    admitted = [terminal for terminal in terminals if "in worker" in terminal.screen.text]
    assert len(admitted) == 5
    assert (await figures(server))[f'curseskit_refusals_total{{reason="{limit}"}}'] == 7
    await admitted[0].type("q")
    await admitted[0].wait()
    await site.user(server)


async def test_a_worker_goes_on_while_a_newcomer_waits_for_a_stopped_supervisor(site):
    server = await site.serve(workers=1)
    user = await site.user(server)
    as_a_guest = {"known_hosts": None, "client_keys": None, "config": None, "password": ""}
    async with asyncssh.connect("127.0.0.1", server.port, **as_a_guest) as client:
        server.process.send_signal(signal.SIGSTOP)
        try:
            newcomer = await client.create_process(term_type="xterm")
            shown = asyncio.create_task(newcomer.stdout.readuntil("in worker"))
            await answers(user)
            assert not shown.done()
        finally:
            server.process.send_signal(signal.SIGCONT)
        await shown


async def greeting(site, server, header=b""):
    """Connect and say nothing of SSH. Returns the stream, after the server's first line."""
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    site.callback(writer.close)
    writer.write(header)
    assert (await reader.readline()).startswith(b"SSH-2.0-")
    return reader


@pytest.mark.slow
async def test_handshakes_and_rates_count_all_workers_by_the_address_in_a_proxy_header(site):
    server = await site.serve("--proxy-from", "127.0.0.1", "--max-handshakes", 5, "--max-connections-per-minute", 3)

    def arrive(client):
        return greeting(site, server, f"PROXY TCP4 192.0.2.{client} 192.0.2.99 1 22\r\n".encode())

    first = [await arrive(1) for _ in range(4)]
    assert b"too many new connections" in await first[3].read()
    for client in (2, 3, 4):
        await arrive(client)
    assert b"busy with other logins" in await first[0].read()  # The oldest of the address that has most makes room.
    refused = await logged(server, "refused", 2)
    assert [(each["reason"], each["address"]) for each in refused] == [
        ("max_connections_per_minute", "192.0.2.1"),
        ("max_handshakes", "192.0.2.1"),
    ]


@pytest.mark.slow
async def test_long_records_from_two_workers_are_never_torn_or_mixed(site):
    server = await site.serve(CURSESKIT_LOG_FORMAT="text")
    users = [await site.user(server), await site.user(server)]
    await asyncio.gather(*(answers(user, "l") for user in users))
    assert await server.stop() == 0
    record = r"\S+ warning message logger=room text=long session=\w+ worker=(\d+)\n"
    record += r"  \| ValueError: x{900}\n(?:  \| \n){8}  \| end\n"
    log = "\n".join(server.log) + "\n"
    assert Counter(map(int, re.findall(record, log))) == {user.worker: 200 for user in users}
    assert "|" not in re.sub(record, "", log)


@pytest.mark.slow
async def test_newcomers_avoid_a_stuck_worker_and_health_fails_when_all_are_stuck(site):
    server = await site.serve()
    stuck, other = await site.user(server), await site.user(server)
    assert (await figures(server))["curseskit_sessions"] == 2
    os.kill(stuck.worker, signal.SIGSTOP)
    newcomers = await asyncio.gather(*(site.user(server) for _ in range(3)))
    assert {user.worker for user in newcomers} == {other.worker}
    assert (await get(server.metrics_port, "/healthz"))[0] == 200
    assert (await figures(server))["curseskit_sessions"] == 5

    async def health_is(status):
        return (await get(server.metrics_port, "/healthz"))[0] == status

    os.kill(other.worker, signal.SIGSTOP)
    await eventually(lambda: health_is(503))
    assert (await logged(server, "worker_silent"))[0]["worker"] == stuck.worker
    os.kill(stuck.worker, signal.SIGCONT)
    await eventually(lambda: health_is(200))
    await answers(stuck)


@pytest.mark.slow
async def test_on_a_full_server_a_session_that_lingers_on_another_worker_is_resumed_or_gives_way(site):
    (site.folder / "site.toml").write_text('apps.one.function = "room:main"\napps.two.function = "room:main"')
    server, key = await site.serve("--linger", 60, "--max-sessions", 1, app=("--config", "site.toml")), Identity()

    async def drop(terminal, count):
        await terminal.drop()
        await logged(server, "session_detached", count)

    first = await site.user(server, key=key, command="one")
    await drop(first, 1)
    menu = await site.connect(server, key=key)
    await menu.expect("Choose an app")
    await menu.press("enter")
    await menu.expect(f"session {first.id}.")
    assert (await figures(server))["curseskit_sessions"] == 1
    await drop(menu, 2)

    stranger = await site.connect(server, key=Identity(), command="two")  # It stays, so the next goes to the other.
    await stranger.expect("This server is full.")
    second = await site.user(server, key=key, command="two")
    assert second.worker != first.worker
    assert [(each["session"], each["reason"]) for each in await logged(server, "session_ended")] == [
        (first.id, "replaced")
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        pytest.param(["--guests", "missing.py"], "missing.py", marks=pytest.mark.slow),
        (["--authorized-keys", "/dev/stdin"], "--authorized-keys /dev/stdin can be read only once"),
    ],
)
def test_a_server_that_cannot_start_says_why_once(tmp_path, arguments, message):
    result = run("serve", "--port", 0, "--workers", 2, "--log-level", "error", *arguments, cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, result.stdout) == (1, "")
    assert line.startswith("curseskit: ") and message in line


async def test_an_embedder_is_told_how_to_use_more_processes(tmp_path):
    with pytest.raises(SetupError, match="curseskit serve --workers 2"):
        async with serve(port=0, host_key=tmp_path / "key", workers=2):
            pass
    async with serve(port=0, host_key=tmp_path / "key", workers=1) as server:
        assert server.port
