"""From opening the socket to the first frame."""

import asyncio
from contextlib import AsyncExitStack
from statistics import median

from measuring import started
from user import user_of


async def measure(setup):
    rows = []
    async with AsyncExitStack() as servers:
        peers = await started(servers, setup.peers(), "typing")
        for workload in ("typing", "dashboard"):
            times = {peer.name: [] for peer in peers}
            for _ in range(setup.scaled(15)):
                for peer in peers:
                    async with user_of(peer, workload) as user:
                        times[peer.name].append(1000 * user.connect_seconds)
                    await asyncio.sleep(0.03)  # for that session to be cleared away
            rows.append((workload, {name: median(seconds) for name, seconds in times.items()}))
    return {"Connect to first frame, p50, ms": rows}
