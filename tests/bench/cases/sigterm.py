"""SIGTERM to a server that is busy with ticking scripts."""

import asyncio
from time import perf_counter

from crowd import crowd_on
from measuring import rows_of
from peers import programs

ROUNDS = 3


async def measure(setup):
    count, columns = setup.scaled(500), {}
    for peer in setup.ours("script", programs=programs("ticking")):
        statuses, restored, seconds = zip(*[await stop(peer, count) for _ in range(ROUNDS)], strict=True)
        columns[peer.name] = {
            "exits with status 0": f"{statuses.count(0)} of {ROUNDS}",
            "terminals put back": f"{sum(restored):,} of {ROUNDS * count:,}",
            "longest time to exit, s": max(seconds),
        }
    return {f"SIGTERM with {count} `ticking` sessions": rows_of(columns)}


async def stop(peer, count):
    async with peer, crowd_on(peer, "ticking", count) as crowd:
        await asyncio.sleep(0.5)
        start = perf_counter()
        peer.process.terminate()
        status = await asyncio.to_thread(peer.process.wait, 60)
        seconds = perf_counter() - start
        return status, await crowd.restored(), seconds
