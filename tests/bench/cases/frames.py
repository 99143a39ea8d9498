"""Bytes, messages, processor time and latency of one frame of each workload."""

from contextlib import AsyncExitStack

from measuring import by_name, in_turns, started
from user import user_of


async def measure(setup):
    tables = {"Bytes a frame": [], "SSH messages a frame": [], "TCP segments a frame": []}
    tables |= {"Server CPU a frame, ms": [], "Key to frame, p50, ms": []}
    async with AsyncExitStack() as servers:
        everyone = await started(servers, setup.peers(), "typing")
        for size in setup.sizes:
            for workload in setup.workloads:
                peers = [peer for peer in everyone if workload in peer.workloads]
                label = f"{workload} {size[1]}x{size[0]}"
                keys = setup.scaled(20 if workload == "plasma" else 60)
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
                    table.append((label, by_name(peers, figures)))
    return tables


def _counters(peer, user):
    return user.bytes, user.messages, user.segments, 1000 * peer.cpu_seconds()


def check_equal(peers, users, what):
    for peer, user in zip(peers[1:], users[1:], strict=True):
        for y, (ours, theirs) in enumerate(zip(user.cells(), users[0].cells(), strict=True)):
            if ours != theirs:
                x = next(x for x, cell in enumerate(ours) if cell != theirs[x])
                raise RuntimeError(f"{what}: {peer.name} shows {ours[x]} at {y},{x} and {peers[0].name} {theirs[x]}")
