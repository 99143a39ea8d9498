"""What every bus promises, and the bounds of the hub."""

import asyncio

from curseskit_server._telemetry.metrics import Metrics
from curseskit_server._workers import hub as hub_module
from curseskit_server._workers.hub import Hub
from tests.server.cluster.sites import worker_of
from tests.support import until


async def opened(stack, bus, *channels):
    """The bus, and a list of what it hears, with None for a gap."""
    heard = []
    await bus.open(lambda *packet: heard.append(packet), lambda: heard.append(None))
    stack.push_async_callback(bus.close)
    for channel in channels:
        bus.subscribe(channel)
    return bus, heard


async def reaches(sender, channel, heard):
    """Wait until a subscription has taken effect, and nothing is on its way."""
    await until(lambda: sender.publish(channel, b"?") or heard)
    sender.publish(channel, b"!")
    await until(lambda: heard[-1] == (channel, b"!"))
    heard.clear()


async def test_packets_reach_the_others_whole_and_in_order(stack, new_bus):
    one, heard_by_one = await opened(stack, new_bus(Metrics()), "a", "世")
    two, heard_by_two = await opened(stack, new_bus(Metrics()), "a", "世", "left")
    two.unsubscribe("left")
    await reaches(two, "a", heard_by_one)
    await reaches(one, "a", heard_by_two)
    packets = [("a", bytes(range(256))), ("世", b"\r\n" * 500_000), *(("a世"[n % 2], b"%d" % n) for n in range(500))]
    for packet in [("left", b"unheard"), *packets]:
        one.publish(*packet)
        await one.drain()
    await until(lambda: len(heard_by_two) >= len(packets))
    assert (heard_by_one, heard_by_two) == ([], packets)


async def test_a_stalled_worker_costs_the_hub_a_bounded_backlog_and_is_told_of_the_gap(stack, monkeypatch):
    monkeypatch.setattr(hub_module, "MAX_BACKLOG", 200_000)
    hub = await stack.enter_async_context(Hub(None))
    (sender, _), (stalled, heard_late), (_, heard) = [await opened(stack, worker_of(hub), "a") for _ in range(3)]
    await reaches(sender, "a", heard_late)
    stalled._link.stop()
    for _ in range(100):
        heard.clear()
        sender.publish("a", bytes(50_000))
        while not heard:
            await asyncio.sleep(0)
    assert max(link.backlog for link in hub._links) < 260_000
    stalled._link.open()
    await until(lambda: None in heard_late)
    sender.publish("a", b"again")
    await until(lambda: heard_late[-2:] == [None, ("a", b"again")])
    assert len(heard_late) < 50
