"""Hundreds of sessions that each draw ten times a second."""

import asyncio

from crowd import crowd_on
from measuring import rows_of
from peers import programs


async def measure(setup):
    served, columns = programs("ticking"), {}
    for peer in [*setup.others(served), *setup.ours(programs=served)]:
        columns[peer.name] = figures = {}
        async with peer, crowd_on(peer, "ticking", 0) as crowd:
            for count in map(setup.scaled, (200, 600)):
                await crowd.grow_to(count)
                await asyncio.sleep(0.3)
                figures[f"{count} sessions"] = await crowd.frames_a_second(2)
    return {"`ticking`: frames a second, in all": rows_of(columns)}
