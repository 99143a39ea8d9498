"""Steps that several cases take."""

import asyncio
import json
import os
import subprocess
import sys
from statistics import median
from time import perf_counter

from crowd import crowd_on
from peers import COMPILED, HERE, READY
from user import user_of

# Between two keys of one user: more than a frame interval, so that the pace limit is not what is measured.
KEY_GAP = 0.025
#: The users who come before memory is first read, and so pay for what is loaded once.
FIRST_USERS = 4


async def started(stack, peers, workload):
    return [await stack.enter_async_context(peer) for peer in peers if workload in peer.workloads]


async def in_turns(users, keys):
    """The median key-to-frame time of each user, in ms. They take turns key by key, so that noise hits all alike."""
    times = [[] for _ in users]
    for turn in range(keys):
        for place in range(len(users)):
            index = (place + turn) % len(users)
            times[index].append(await users[index].press())
        await asyncio.sleep(KEY_GAP)
    return [1000 * median(seconds) for seconds in times]


def by_name(peers, figures):
    return {peer.name: figure for peer, figure in zip(peers, figures, strict=True)}


async def at_rest(peer, share=0.03):
    """Wait until a server uses less than this share of a core."""
    for _ in range(200):
        before = peer.cpu_seconds()
        await asyncio.sleep(0.3)
        if peer.cpu_seconds() - before < 0.3 * share:
            return
    raise RuntimeError(f"{peer.name} keeps using the processor with idle sessions")


async def one_more_user(peer, program, count):
    """Start a server, and return the memory (PSS) in MiB that each of `count` more idle users adds to it."""
    async with peer, crowd_on(peer, program, FIRST_USERS) as crowd:
        await at_rest(peer)
        before = peer.pss_kib()
        await crowd.grow_to(FIRST_USERS + count)
        await at_rest(peer)
        return (peer.pss_kib() - before) / count / 1024


async def first_frame(peer, program):
    """The milliseconds from opening a socket to a real program's first screen."""
    await at_rest(peer)
    start = perf_counter()
    async with user_of(peer, program, wait=False) as user:
        await user.seen(READY[program])
        return 1000 * (perf_counter() - start)


async def in_process(name, rounds):
    builds = {"pure Python": {}} | ({"compiled": {"PYTHONPATH": str(COMPILED)}} if COMPILED.exists() else {})
    rows = {}
    for build, variables in builds.items():
        command = [sys.executable, "in_process.py", name, str(rounds)]
        output = await asyncio.to_thread(subprocess.check_output, command, cwd=HERE, env=os.environ | variables)
        for label, figure in json.loads(output).items():
            rows.setdefault(label, {})[build] = figure
    return list(rows.items())


async def longest_wait(typist, disturbance):
    """The longest that a key takes, in ms, while the awaitable `disturbance` runs."""
    task, longest = asyncio.ensure_future(disturbance), 0
    while not task.done():
        longest = max(longest, await typist.press())
        await asyncio.sleep(KEY_GAP)
    await task
    return 1000 * longest


async def disturbed(typist, disturbance):
    """The figures of a typist's usual and longest wait, before and while the awaitable `disturbance` runs."""
    (usual,) = await in_turns([typist], 40)
    longest = await longest_wait(typist, disturbance)
    return {"a key's usual time, ms": usual, "the longest wait, ms": longest, "times the usual": longest / usual}


def rows_of(columns):
    """Turn {column: {row: figure}} into the rows of a table."""
    labels = dict.fromkeys(label for figures in columns.values() for label in figures)
    return [(label, {name: each[label] for name, each in columns.items() if label in each}) for label in labels]


async def crowded(stack, peer, workload, users):
    """Start a server on one core, with its users on the others, and let them warm it up."""
    cores = sorted(os.sched_getaffinity(0))
    await stack.enter_async_context(peer)
    crowd = await stack.enter_async_context(crowd_on(peer, workload, users, like_openssh=True))
    await at_rest(peer)
    peer.run_on(cores[:1])
    await crowd.run_on(cores[1:] or cores)
    await key_cost(peer, crowd, users)
    return peer, crowd


async def key_cost(peer, crowd, users):
    """The server's microseconds for each key, while so many users type for a second."""
    before = peer.cpu_seconds()
    keys = await crowd.press_for(users, 1)
    return (peer.cpu_seconds() - before) / keys * 1e6
