"""A singleton runs in one process of the whole deployment."""

import asyncio
import os
import signal
from contextlib import nullcontext

import pytest

from curseskit_server import App, SetupError
from curseskit_server._cluster import bus, valkey_bus
from curseskit_server._hosts import singletons
from tests.clients.project import ROOT
from tests.server.cluster.sites import metrics
from tests.server.workers.site import Site, logged
from tests.support import until


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(singletons, "ASK_INTERVAL", 0.02)
    monkeypatch.setattr(singletons, "RESTART_PAUSES", (0.01, 30))


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(singletons, "HOLD_TIME", 1)
    for module in (bus, valkey_bus):
        monkeypatch.setattr(module, "LEASE_TIME", 2)


class Referee:
    """A singleton that notes where it runs, and answers what it hears in "room"."""

    def __init__(self, room):
        self.running, self.most = [], 0
        self.app = App(function=room.main, singletons={"referee": self.run})

    async def run(self, server, state):
        async with server.join("room") as topic:
            self.running.append(server)
            self.most = max(self.most, len(self.running))
            try:
                async for event in topic:
                    if getattr(event, "sender", None):
                        await topic.publish(f"heard {event.data}")
            finally:
                await asyncio.sleep(0.1)
                self.running.remove(server)


async def test_it_runs_in_one_server_and_moves_when_that_stops(site, room):
    referee = Referee(room)
    servers = await site.pair(referee.app)
    (first,) = await until(lambda: referee.running)
    (other,) = set(servers) - {first}
    await room.join(site, other, "ann")
    await room.topics["ann"].publish(1)
    await until(lambda: room.heard("ann") == [1, "heard 1"])
    await site.stop(first)
    await until(lambda: referee.running == [other], timeout=bus.LEASE_TIME / 2)
    assert referee.most == 1


async def test_one_that_raises_is_logged_and_started_again_with_the_lifespans_state(plain_site, room, caplog):
    calls = []

    async def clock(server, state):
        calls.append((server, state))
        if len(calls) < 3:
            raise KeyError("tick")

    app = App(function=room.main, lifespan=lambda _: nullcontext("state"), singletons={"clock": clock})
    server = await plain_site.start(app)
    await until(lambda: len(calls) == 3)
    assert (calls, metrics(server).total().crashes) == ([(server, "state")] * 3, 2)
    assert caplog.text.count("It was raised in the singleton 'clock'.") == 2


def test_a_singleton_is_a_function():
    with pytest.raises(SetupError, match="singletons must map names to functions"):
        App(function="a:b", singletons=[print])


@pytest.mark.slow
async def test_none_runs_in_an_outage_and_one_does_afterwards(plain_site, room, valkey, short_leases):
    referee = Referee(room)
    await plain_site.pair(referee.app, cluster=valkey.url)
    await until(lambda: referee.running)
    await valkey.kill()
    await until(lambda: not referee.running)
    await valkey.start()
    await until(lambda: referee.running)
    assert referee.most == 1


@pytest.mark.slow
async def test_a_valkey_that_has_lost_the_lease_does_not_give_it_to_another_too_soon(
    plain_site, room, valkey, short_leases
):
    await valkey.command("ACL", "SETUSER", "cut", "on", ">pw", "~*", "&*", "+@all")
    referee = Referee(room)
    await plain_site.start(referee.app, cluster=valkey.url.replace("//", "//cut:pw@"))
    await until(lambda: referee.running)
    other = await plain_site.start(referee.app, cluster=valkey.url)
    await valkey.kill()
    await valkey.start()  # It is empty, and the holder can no longer log in.
    await until(lambda: referee.running == [other])
    assert referee.most == 1


async def test_the_rights_in_the_docs_suffice_and_missing_ones_are_logged(plain_site, room, valkey, caplog):
    rights = "on >pw &curseskit:shop:* +publish +subscribe +unsubscribe +ping"
    await valkey.command("ACL", "SETUSER", "shop", *rights.split())
    referee = Referee(room)
    server = await plain_site.start(referee.app, cluster=valkey.url.replace("//", "//shop:pw@") + "/shop")
    await until(lambda: "cluster_lease_refused" in caplog.text)
    assert (referee.running, metrics(server).cluster_outages) == ([], 0)
    (line,) = [line for line in (ROOT / "docs/scaling.md").read_text().splitlines() if line.startswith("ACL ")]
    assert await valkey.command(*line.split()) == "+OK"
    await until(lambda: referee.running)
    await plain_site.stop(server)
    assert await valkey.command("DBSIZE") == ":0"


CLOCK = """\
import asyncio
from curseskit_server import App

async def clock(server, state):
    await asyncio.Event().wait()

app = App(function="room:main", singletons={"clock": clock})
"""


async def test_it_moves_to_another_worker_when_its_own_dies_or_is_replaced(tmp_path):
    async with Site(tmp_path) as site:
        (tmp_path / "timed.py").write_text(CLOCK)
        server = await site.serve(app=["timed:app"])
        (first,) = await logged(server, "singleton_started")
        os.kill(first["worker"], signal.SIGKILL)
        _, second = await logged(server, "singleton_started", 2)
        await logged(server, "worker_started", 3)
        users = [await site.user(server) for _ in range(2)]  # These keep the old workers alive.
        server.process.send_signal(signal.SIGUSR2)
        *_, third = await logged(server, "singleton_started", 3)
        assert third["worker"] not in [first["worker"], *(user.worker for user in users)]
        assert [each["worker"] for each in server.events("singleton_stopped")] == [second["worker"]]
