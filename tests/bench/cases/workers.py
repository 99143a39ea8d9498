"""How many users of an app that computes are served with p99 under 100 ms, by one worker and by two."""

import os
from contextlib import AsyncExitStack
from functools import partial
from itertools import cycle
from time import perf_counter

from crowd import crowd_on
from measuring import at_rest, rows_of
from peers import HERE

LIMIT = 0.1
TRIAL = 1.4
ROUNDS = 5
#: The search ends when the most that passed and the fewest that failed are this close.
PRECISION = 1.07
WAYS = {"1 worker": 1, "2 workers": 2}


async def measure(setup):
    served, searches = {"computing": [HERE / "computing.py"]}, {}
    async with AsyncExitStack() as stack:
        for way, workers in WAYS.items():
            for peer in setup.ours("script", programs=served, flags=["--workers", workers])[:1]:
                await stack.enter_async_context(peer)
                # A worker's later threads inherit its core. Unpinned, two workers may share one while the crowd runs.
                for pid, core in zip(peer.tree()[1 : 1 + workers], cycle(sorted(os.sched_getaffinity(0)))):
                    os.sched_setaffinity(pid, [core])
                crowd = await stack.enter_async_context(crowd_on(peer, "computing", 0))
                searches[way] = partial(search, peer, crowd, 40 * workers)
        # The servers take turns, since the machine's speed can change between two searches.
        rounds = [{way: await run() for way, run in searches.items()} for _ in range(ROUNDS)]
    for columns in rounds:
        for figures in columns.values():
            figures["times one worker"] = figures["users"] / max(1, columns["1 worker"]["users"])
    rounds.sort(key=lambda columns: [figures["times one worker"] for figures in columns.values()])
    return {"Typists on an app that computes": rows_of(rounds[ROUNDS // 2])}


async def search(peer, crowd, count):
    """Find the most users who are answered in time, starting from `count`.

    The crowd shares the server's cores, so the figure for as many workers as cores is a lower bound.
    """
    passed, failed, cores = 0, None, 0
    while not failed or failed > max(passed * PRECISION, passed + 1):
        await crowd.grow_to(count)
        await at_rest(peer)
        # A trial is short, so one hiccup of the machine can fail it. It gets a second chance.
        if used := await trial(peer, crowd, count) or await trial(peer, crowd, count):
            passed, cores = count, used
        else:
            failed = count
        count = (passed + failed) // 2 if failed else 2 * count
    return {"users": passed, "cores that they use": cores}


async def trial(peer, crowd, count):
    """The cores that the server used, or None if it was too slow."""
    before, start = peer.cpu_seconds(), perf_counter()
    p99, _, late = await crowd.type(count, TRIAL, 20)
    return (peer.cpu_seconds() - before) / (perf_counter() - start) if max(p99, late) < LIMIT else None
