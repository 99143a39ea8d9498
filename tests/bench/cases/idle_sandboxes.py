"""What the limits of 500 idle sandboxes cost."""

import asyncio
from time import perf_counter

from crowd import crowd_on
from measuring import at_rest, rows_of

SECONDS = 8


async def measure(setup):
    count, columns = setup.scaled(500), {}
    for peer in setup.ours("sandbox", programs={"cat": ["/bin/sh", "-c", "echo ready; exec cat"]}):
        async with peer, crowd_on(peer, "cat", count):
            await at_rest(peer, share=0.2)
            before, start = peer.cpu_seconds(), perf_counter()
            await asyncio.sleep(SECONDS)
            columns[peer.name] = {"% of a core": 100 * (peer.cpu_seconds() - before) / (perf_counter() - start)}
    return {f"{count} idle sandboxes": rows_of(columns)}
