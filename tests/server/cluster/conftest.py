from contextlib import AsyncExitStack

import pytest

from curseskit_server._cluster import node
from curseskit_server._cluster.bus import Exchange, MemoryBus
from curseskit_server._cluster.valkey_bus import ValkeyBus
from curseskit_server._telemetry.metrics import Metrics
from curseskit_server._workers.hub import Hub
from tests.server.cluster.sites import SECRET, Room, Site, parsed, worker_of
from tests.server.cluster.valkeys import valkey_server


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
async def valkey(stack, tmp_path):
    return await stack.enter_async_context(valkey_server(tmp_path))


@pytest.fixture(params=["memory", "hub", "valkey", pytest.param("hubs_on_valkey", marks=pytest.mark.slow)])
async def new_bus(request, stack, tmp_path):
    """Makes a bus of each kind, given the Metrics of its process."""
    if request.param == "memory":
        exchange = Exchange()
        return lambda _: MemoryBus(exchange)
    if request.param == "hub":
        hub = await stack.enter_async_context(Hub(None))
        return lambda _: worker_of(hub)
    url = parsed((await stack.enter_async_context(valkey_server(tmp_path))).url)
    if request.param == "valkey":
        return lambda metrics: ValkeyBus(url, metrics, secret=SECRET)
    hubs = [await stack.enter_async_context(Hub(ValkeyBus(url, Metrics(), secret=SECRET))) for _ in range(2)]
    return lambda _: hubs.reverse() or worker_of(hubs[0])


@pytest.fixture
def site(stack, tmp_path, new_bus):
    """Servers that are joined by each kind of bus in turn."""
    return Site(stack, tmp_path, new_bus)


@pytest.fixture
def memory_site(stack, tmp_path):
    exchange = Exchange()
    return Site(stack, tmp_path, lambda _: MemoryBus(exchange))


@pytest.fixture
def plain_site(stack, tmp_path):
    """Servers that are joined only as their option `cluster` says."""
    return Site(stack, tmp_path)


@pytest.fixture
def room():
    return Room()


@pytest.fixture
def shorten_leases(monkeypatch):
    """Call this, to have the lease of a silent server end at once."""

    def shorten(*servers):
        monkeypatch.setattr(node, "HEARTBEAT", 0.04)
        for server in servers:
            server._parts.node._timer.cancel()
            server._parts.node._beat()

    return shorten
