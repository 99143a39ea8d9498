"""What is measured. Each measure returns {table's title: [(row's label, {peer's name: figure})]}."""

import asyncio
import json
import os
import subprocess
import sys
import time
from contextlib import AsyncExitStack
from statistics import median

from peers import COMPILED, HERE, Curseskit
from user import crowd_on, user_of

STEPPED = ("typing", "dashboard", "log", "pager", "plasma", "naive")
SIZES = ((24, 80), (50, 200))
# Between two keys of one user: more than a frame interval, so that the pace limit is not what is measured.
KEY_GAP = 0.025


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


def check_equal(peers, users, what):
    for peer, user in zip(peers[1:], users[1:], strict=True):
        for y, (ours, theirs) in enumerate(zip(user.cells(), users[0].cells(), strict=True)):
            if ours != theirs:
                x = next(x for x, cell in enumerate(ours) if cell != theirs[x])
                raise SystemExit(f"{what}: {peer.name} shows {ours[x]} at {y},{x} and {peers[0].name} {theirs[x]}")


async def frames(setup):
    tables = {"Bytes a frame": [], "SSH messages a frame": [], "TCP segments a frame": []}
    tables |= {"Server CPU a frame, ms": [], "Key to frame, p50, ms": []}
    async with AsyncExitStack() as servers:
        everyone = await started(servers, setup.peers(), "typing")
        for size in setup.sizes:
            for workload in setup.workloads:
                peers = [peer for peer in everyone if workload in peer.workloads]
                label = f"{workload} {size[1]}x{size[0]}"
                keys = setup.scaled(30 if workload == "plasma" else 100)
                async with AsyncExitStack() as stack:
                    users = [await stack.enter_async_context(user_of(peer, workload, size)) for peer in peers]
                    for _ in range(3):
                        check_equal(peers, users, label)
                        await in_turns(users, 3)
                    before = [_counters(*pair) for pair in zip(peers, users, strict=True)]
                    latencies = await in_turns(users, keys)
                    after = [_counters(*pair) for pair in zip(peers, users, strict=True)]
                    check_equal(peers, users, label)
                for column, table in enumerate(tables.values()):
                    figures = (
                        latencies
                        if column == 4
                        else [(new[column] - old[column]) / keys for old, new in zip(before, after, strict=True)]
                    )
                    table.append((label, _by_name(peers, figures)))
    return tables


def _counters(peer, user):
    return user.bytes, user.messages, user.segments, 1000 * peer.cpu_seconds()


def _by_name(peers, figures):
    return {peer.name: figure for peer, figure in zip(peers, figures, strict=True)}


async def flood(setup):
    messages, cpu = {}, {}
    async with AsyncExitStack() as servers:
        for peer in await started(servers, setup.peers(), "flood"):
            async with user_of(peer, "flood", wait=False) as user:
                await user.arrived.wait()
                await asyncio.sleep(0.5)
                before = user.messages, peer.cpu_seconds(), time.perf_counter()
                await asyncio.sleep(3)
                seconds = time.perf_counter() - before[2]
                messages[peer.name] = (user.messages - before[0]) / seconds
                cpu[peer.name] = 100 * (peer.cpu_seconds() - before[1]) / seconds
    return {"One `flood` session": [("SSH messages a second", messages), ("Server CPU, % of a core", cpu)]}


async def connect(setup):
    rows = []
    async with AsyncExitStack() as servers:
        peers = await started(servers, setup.peers(), "typing")
        for workload in ("typing", "dashboard"):
            times = {peer.name: [] for peer in peers}
            for _ in range(setup.scaled(25)):
                for peer in peers:
                    async with user_of(peer, workload) as user:
                        times[peer.name].append(1000 * user.connect_seconds)
                    await asyncio.sleep(0.03)  # for that session to be cleared away
            rows.append((workload, {name: median(seconds) for name, seconds in times.items()}))
    return {"Connect to first frame, p50, ms": rows}


async def memory(setup):
    rows = []
    for workload in ("typing", "dashboard", "pager"):
        figures = {}
        for peer in setup.peers():
            if workload not in peer.workloads:
                continue
            count = setup.scaled(300 if isinstance(peer, Curseskit) and workload != "pager" else 40)
            # The first ten pay for what is loaded once, and take most of the share of pages that all have in common.
            async with peer, crowd_on(peer, workload, 10):
                await _at_rest(peer)
                before = peer.pss_kib()
                async with crowd_on(peer, workload, count):
                    await _at_rest(peer)
                    figures[peer.name] = (peer.pss_kib() - before) / count
        rows.append((workload, figures))
    return {"Memory (PSS) for one more idle session, KiB": rows}


async def _at_rest(peer):
    for _ in range(200):
        before = peer.cpu_seconds()
        await asyncio.sleep(0.3)
        if peer.cpu_seconds() - before < 0.01:
            return
    raise SystemExit(f"{peer.name} keeps using the processor with idle sessions")


async def neighbours(setup):
    alone, beside = {}, {}
    async with AsyncExitStack() as servers:
        for peer in await started(servers, setup.peers(), "flood"):
            async with user_of(peer, "typing") as typist:
                (alone[peer.name],) = await in_turns([typist], setup.scaled(100))
                async with crowd_on(peer, "flood", 4):
                    (beside[peer.name],) = await in_turns([typist], setup.scaled(100))
    ratio = {name: beside[name] / alone[name] for name in alone}
    rows = [("alone, ms", alone), ("beside them, ms", beside), ("times what it is alone", ratio)]
    return {"A typist and four `flood` sessions, p50": rows}


async def crowd(setup):
    """Two equal servers, one crowded and one empty, with a typist on each."""
    rows = {"sessions": {}, "memory a session, KiB": {}, "typist alone, p50, ms": {}, "typist among them, p50, ms": {}}
    rows |= {"times what it is alone": {}, "typist's longest wait while they arrive, ms": {}}
    for empty, full in zip(setup.ours(), setup.ours(), strict=True):
        count = setup.scaled(10_000 if full.coroutine else 2_000)
        async with empty, full, user_of(empty, "typing") as alone, user_of(full, "typing") as among:
            before = full.pss_kib()
            arrived = asyncio.Event()
            typist = asyncio.create_task(_longest_wait(among, arrived))
            async with crowd_on(full, "dashboard", count):
                arrived.set()
                longest = await typist
                await _at_rest(full)
                each = (full.pss_kib() - before) / count
                times = await in_turns([alone, among], setup.scaled(200))
        for row, figure in zip(rows.values(), [count, each, *times, times[1] / times[0], longest], strict=True):
            row[full.name] = figure
    return {"Idle `dashboard` sessions in one process": list(rows.items())}


async def _longest_wait(user, stop):
    longest = 0
    while not stop.is_set():
        longest = max(longest, await user.press())
        await asyncio.sleep(KEY_GAP)
    return 1000 * longest


async def watchers(setup):
    """Two equal servers, with 100 watchers on the one session of the second."""
    rows = []
    keys = setup.scaled(150)
    for workload in ("typing", "dashboard"):
        cpu, latency = {}, {}
        for pair in zip(setup.ours(watchers=True), setup.ours(watchers=True), strict=True):
            async with (
                pair[0],
                pair[1],
                user_of(pair[0], workload) as alone,
                user_of(pair[1], workload) as watched,
                crowd_on(pair[1], "watch", 100),
            ):
                await in_turns([alone, watched], 5)
                before = [peer.cpu_seconds() for peer in pair]
                times = await in_turns([alone, watched], keys)
                used = [peer.cpu_seconds() - old for peer, old in zip(pair, before, strict=True)]
            cpu[pair[0].name], latency[pair[0].name] = used[1] / used[0], times[1] / times[0]
        rows += [(f"{workload}: server CPU a frame", cpu), (f"{workload}: owner's key to frame, p50", latency)]
    return {"With 100 watchers, as a multiple of with none": rows}


async def one_cell(setup):
    return {"One cell, from addch to bytes": await _in_process("one_cell", setup.scaled(100))}


async def test_client(setup):
    return {"A test: launch, one key, expect, close; p50, ms": await _in_process("test_client", setup.scaled(30))}


async def _in_process(name, rounds):
    builds = {"pure Python": {}} | ({"compiled": {"PYTHONPATH": str(COMPILED)}} if COMPILED.exists() else {})
    rows = {}
    for build, variables in builds.items():
        command = [sys.executable, "in_process.py", name, str(rounds)]
        output = await asyncio.to_thread(subprocess.check_output, command, cwd=HERE, env=os.environ | variables)
        for label, figure in json.loads(output).items():
            rows.setdefault(label, {})[build] = figure
    return list(rows.items())
