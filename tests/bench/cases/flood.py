"""One app that draws without ever waiting."""

import asyncio
import time
from contextlib import AsyncExitStack

from measuring import started
from user import user_of


async def measure(setup):
    messages, cpu = {}, {}
    async with AsyncExitStack() as servers:
        for peer in await started(servers, setup.peers(), "flood"):
            async with user_of(peer, "flood", wait=False) as user:
                await user.arrived.wait()
                await asyncio.sleep(0.5)
                before = user.messages, peer.cpu_seconds(), time.perf_counter()
                await asyncio.sleep(2)
                seconds = time.perf_counter() - before[2]
                messages[peer.name] = (user.messages - before[0]) / seconds
                cpu[peer.name] = 100 * (peer.cpu_seconds() - before[1]) / seconds
    return {"One `flood` session": [("SSH messages a second", messages), ("Server CPU, % of a core", cpu)]}
