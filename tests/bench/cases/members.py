"""The time that a message takes to reach the last of 200 scripts that have joined a topic."""

import asyncio
import re
from contextlib import AsyncExitStack
from statistics import median
from time import perf_counter

from measuring import at_rest, rows_of
from peers import HERE, Curseskit
from user import user_of

MESSAGES = 9
TO_PROGRAM, TO_TERMINAL = "to the last program, ms", "from the key to the last terminal, ms"


class MemberServer(Curseskit):
    def _table(self, words):
        return super()._table(words) + ('allow_topic = ["room"]\n' if self.hosting == "sandbox" else "")


async def measure(setup):
    count, programs = setup.scaled(200), {"member": [HERE / "member_app.py"]}
    hostings = {"script": "thread", "process": "process", "sandbox": "sandbox"}
    peers = setup.chosen([MemberServer(name, setup.folder, programs, hosting=each) for name, each in hostings.items()])
    columns = {peer.name: await times(peer, count) for peer in peers}
    return {f"A message to {count} scripts": rows_of(columns)}


async def times(peer, count):
    async with peer, AsyncExitStack() as stack:
        users = []
        for _ in range(count):
            users.append(await stack.enter_async_context(user_of(peer, "member", wait=False)))
            await sent(users[-1], rb"joined")
        rounds = []
        for _ in range(MESSAGES):
            await at_rest(peer)
            start = perf_counter()
            users[0].channel.write(b"\r")
            taken = [float((await sent(user, rb"took (\S+) s"))[1]) for user in users]
            rounds.append((max(taken), max(user.last_arrival for user in users) - start))
    return {
        name: 1000 * median(each)
        for name, each in zip((TO_PROGRAM, TO_TERMINAL), zip(*rounds, strict=True), strict=True)
    }


async def sent(user, pattern):
    async with asyncio.timeout(60):
        while not (found := re.search(pattern, b"".join(user.unseen))):
            user.arrived.clear()
            await user.arrived.wait()
    user.unseen.clear()
    return found
