"""Many users whose dashboards all show the same numbers."""

from crowd import KEYS_A_SECOND, crowd_on
from peers import programs
from tables import BASELINE

SECONDS = 2


async def measure(setup):
    count, served, figures = setup.scaled(50), programs("dashboard"), {}
    baseline = [peer for peer in setup.others(served) if peer.name == BASELINE]
    for peer in [*baseline, *setup.ours(programs=served)]:
        async with peer, crowd_on(peer, "dashboard", count) as crowd:
            before = peer.cpu_seconds()
            await crowd.type(count, SECONDS, 0.2)
            figures[peer.name] = 1000 * (peer.cpu_seconds() - before) / (count * SECONDS * KEYS_A_SECOND)
    return {f"{count} users of one `dashboard`": [("server CPU a frame, ms", figures)]}
