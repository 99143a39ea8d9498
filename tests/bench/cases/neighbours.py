"""A typist beside four apps that draw without ever waiting."""

from contextlib import AsyncExitStack

from crowd import crowd_on
from measuring import in_turns, started
from user import user_of


async def measure(setup):
    alone, beside = {}, {}
    async with AsyncExitStack() as servers:
        for peer in await started(servers, setup.peers(), "flood"):
            async with user_of(peer, "typing") as typist:
                (alone[peer.name],) = await in_turns([typist], setup.scaled(50))
                async with crowd_on(peer, "flood", 4):
                    (beside[peer.name],) = await in_turns([typist], setup.scaled(50))
    ratio = {name: beside[name] / alone[name] for name in alone}
    rows = [("alone, ms", alone), ("beside them, ms", beside), ("times what it is alone", ratio)]
    return {"A typist and four `flood` sessions, p50": rows}
