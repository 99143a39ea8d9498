"""Workers die, are replaced and are stopped."""

import asyncio
import os
import re
import signal
import sys

import pytest

from curseskit_clients import Identity
from tests.server.cli.running import get, run, starting
from tests.server.workers.site import answers, figures, logged
from tests.support import is_alive, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the tests look for processes in /proc")


async def test_a_dead_worker_takes_only_its_own_sessions_and_is_replaced(site):
    server = await site.serve("--max-sessions", 2)
    victim, other = await site.user(server), await site.user(server)
    before = await figures(server)
    (site.folder / ".local/state/curseskit/host_key").unlink()
    os.kill(victim.worker, signal.SIGKILL)
    await until(lambda: victim.closed)
    await answers(other)
    (death,) = await logged(server, "worker_died")
    assert (death["worker"], death["reason"]) == (victim.worker, "it got signal 9 (Killed)")
    replacement = (await logged(server, "worker_started", 3))[2]["worker"]
    now = await figures(server)
    assert [now[f"curseskit_{name}"] for name in ("sessions", "workers", "worker_deaths_total")] == [1, 2, 1]
    assert now["curseskit_frames_sent_total"] > before["curseskit_frames_sent_total"]
    assert (await site.user(server)).worker == replacement  # It has the same host key, and the dead one's room.


@pytest.mark.slow
async def test_a_worker_that_keeps_dying_is_tried_ever_less_often_while_newcomers_wait(site):
    server = await site.serve(workers=1)
    site.deploy("first", before="import os; os._exit(7)\n")
    os.kill((await logged(server, "worker_started"))[0]["worker"], signal.SIGKILL)
    newcomer = asyncio.create_task(site.user(server))
    failures = await logged(server, "worker_start_failed", 3)
    assert [each["retry_seconds"] for each in failures[:3]] == [0.25, 0.5, 1]
    assert "exited with status 7" in failures[0]["reason"]
    assert (await get(server.metrics_port, "/healthz"))[0] == 503
    site.deploy("mended")
    await (await newcomer).expect("mended in worker")


async def test_no_worker_outlives_a_killed_supervisor_even_if_an_app_holds_its_interpreter(site):
    server = await site.serve()
    users = [await site.user(server), await site.user(server)]
    await users[0].send(b"b")
    await server.until(lambda: "blocking" in server.out)
    server.process.kill()
    try:
        await until(lambda: not any(is_alive(user.worker) for user in users))
    finally:
        if is_alive(users[0].worker):
            os.kill(users[0].worker, signal.SIGKILL)


async def test_stopping_drains_every_worker_until_a_second_signal(site):
    server = await site.serve("--drain-timeout", 600)
    first, second = await site.user(server), await site.user(server)
    os.kill(second.worker, signal.SIGTERM)  # A service manager may signal every process.
    server.process.terminate()
    assert (await logged(server, "draining"))[0]["sessions"] == 2
    assert (await get(server.metrics_port, "/healthz"))[0] == 503
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection("127.0.0.1", server.port)
    await answers(first)
    await first.type("q")
    assert await first.wait() == 0
    await until(lambda: not is_alive(first.worker))
    await answers(second)
    assert await server.stop() == 0
    assert await second.wait() == 1
    assert second.screen.text.strip().endswith("The server is shutting down.")
    assert not is_alive(second.worker)
    assert [len(server.events(name)) for name in ("draining", "stopped", "worker_died")] == [1, 1, 0]


@pytest.mark.slow
async def test_two_signals_that_come_together_cut_the_drain_short(site):
    server = await site.serve("--drain-timeout", 600, workers=1)
    user = await site.user(server)
    for number in (signal.SIGSTOP, signal.SIGTERM, signal.SIGINT, signal.SIGCONT):
        server.process.send_signal(number)
    assert await user.wait() == 1
    await logged(server, "stopped")


@pytest.mark.slow
async def test_a_signal_while_the_workers_start_leaves_none(site):
    site.deploy("first", before="import os, time; print(os.getpid(), flush=True); time.sleep(600)\n")
    async with starting("--guests", "--workers", 2, "room:main", cwd=site.folder) as server:
        await server.until(lambda: len(server.out) == 2)
        assert await server.stop(signal.SIGINT) == 130
        assert not any(is_alive(int(pid)) for pid in server.out)


async def test_new_code_takes_over_with_no_connection_refused_while_old_users_finish(site):
    server = await site.serve()
    old = await site.user(server)
    site.deploy("second")
    server.process.send_signal(signal.SIGUSR2)

    async def come_and_go():
        version = None
        while version != "second":
            async with server.connect() as terminal:
                version = re.search(r"(\w+) in worker", (await terminal.expect("in worker")).text)[1]

    await asyncio.gather(come_and_go(), come_and_go())
    await old.expect("This server has been updated.")
    await answers(old)
    assert "first in worker" in old.screen.text
    assert old.worker not in [each["worker"] for each in await logged(server, "worker_ended")]
    now = await figures(server)
    assert (now["curseskit_workers"], now["curseskit_old_workers"]) == (2, 1)
    await old.type("q")
    assert await old.wait() == 0
    await old.drop()
    await logged(server, "worker_ended", 2)
    assert server.events("refused") == server.events("worker_died") == []


@pytest.mark.slow
async def test_the_old_workers_go_on_if_the_new_code_cannot_start(site):
    server = await site.serve("--drain-timeout", 1, workers=1)
    user = await site.user(server)
    site.deploy("broken", before="this is not Python\n")
    server.process.send_signal(signal.SIGUSR2)
    assert "room" in (await logged(server, "replacing_failed"))[0]["reason"]
    assert (await site.user(server)).worker == user.worker
    await answers(user)
    assert "updated" not in user.screen.text

    site.deploy("mended")
    server.process.send_signal(signal.SIGUSR2)
    assert await user.wait() == 1  # The drain timeout bounds the old workers too.
    assert b"updated" in user.received
    await (await site.user(server)).expect("mended in worker")


def test_a_worker_under_the_supervisor_of_an_older_release_asks_for_a_restart(tmp_path):
    result = run("serve", "--workers", 1, cwd=tmp_path, _CURSESKIT_WORKER="1,3,4,5,6,7")
    assert (result.returncode, result.stderr.endswith("restart the server\n")) == (1, True)


@pytest.mark.slow
async def test_a_session_that_lingers_outlasts_the_replacement_of_its_worker(site):
    server, key = await site.serve("--linger", 600, workers=1), Identity()
    before = await site.user(server, key=key)
    await before.drop()
    await logged(server, "session_detached")
    server.process.send_signal(signal.SIGUSR2)
    await logged(server, "workers_replaced")
    after = await site.user(server, key=key)
    assert (after.id, after.worker) == (before.id, before.worker)
    await after.expect("This server has been updated.")
    await after.type("q")
    await until(lambda: not is_alive(before.worker))


@pytest.mark.slow
async def test_new_workers_follow_the_link_that_the_server_was_started_in(site):
    root, current = site.folder, site.folder / "current"
    for release in ("one", "two"):
        site.folder = root / release
        site.folder.mkdir()
        site.deploy(release)
    site.folder = current
    current.symlink_to("one")
    server = await site.serve(workers=1, PWD=str(current))
    current.unlink()
    current.symlink_to("two")
    server.process.send_signal(signal.SIGUSR2)
    await logged(server, "workers_replaced")
    await (await site.user(server)).expect("two in worker")
