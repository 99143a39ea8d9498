"""How many users of an app that computes are served with p99 under 100 ms, by one process and by workers."""

import os

from crowd import crowd_on
from measuring import rows_of
from peers import HERE

LIMIT = 0.1
TRIAL = 1.6
#: The search ends when the most that passed and the fewest that failed are this close.
PRECISION = 1.07
WAYS = {"no workers": [], "1 worker": ["--workers", 1], "2 workers": ["--workers", 2]}


async def measure(setup):
    served, columns = {"computing": [HERE / "computing.py"]}, {}
    for way, flags in WAYS.items():
        for peer in setup.ours("script", programs=served, flags=flags):
            async with peer, crowd_on(peer, "computing", 0) as crowd:
                columns[way] = await search(peer, crowd)
    for figures in columns.values():
        figures["times one worker"] = figures["users"] / max(1, columns["1 worker"]["users"])
    return {f"Typists on an app that computes, on {len(os.sched_getaffinity(0))} cores": rows_of(columns)}


async def search(peer, crowd):
    """The crowd shares the server's cores, so the figure for as many workers as cores is a lower bound."""
    count, passed, failed, cores = 32, 0, None, 0
    while not failed or failed > max(passed * PRECISION, passed + 1):
        await crowd.grow_to(count)
        before = peer.cpu_seconds()
        p99, _, late = await crowd.type(count, TRIAL, 20)
        if max(p99, late) < LIMIT:
            passed, cores = count, (peer.cpu_seconds() - before) / TRIAL
        else:
            failed = count
        count = (passed + failed) // 2 if failed else 2 * count
    return {"users": passed, "cores that they use": cores}
