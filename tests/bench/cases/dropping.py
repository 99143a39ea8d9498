"""A typist's longest wait when hundreds of users with a process each drop at once."""

import asyncio

from crowd import crowd_on
from measuring import at_rest, disturbed, rows_of
from peers import programs
from user import user_of


async def measure(setup):
    count, columns = setup.scaled(400), {}
    served = programs("typing") | {"cat": ["/bin/sh", "-c", "echo ready; exec cat"]}
    for peer in [*setup.others(served), *setup.ours("exec", programs=served)]:
        async with peer, user_of(peer, "typing") as typist, crowd_on(peer, "cat", count) as crowd:
            await at_rest(peer)
            columns[peer.name] = await disturbed(typist, drop(crowd))
    return {f"{count} users of `cat` drop at once": rows_of(columns)}


async def drop(crowd):
    await crowd.drop()
    await asyncio.sleep(3)
