"""A typist's longest wait when users leave a tiny script, beside idle users of urwid."""

import asyncio
from contextlib import AsyncExitStack

from crowd import crowd_on
from measuring import at_rest, disturbed, rows_of
from peers import programs
from user import user_of


async def measure(setup):
    count, columns = setup.scaled(100), {}
    for peer in setup.ours("script", programs=programs("typing", "log", "urwid")):
        async with peer, user_of(peer, "typing") as typist, AsyncExitStack() as stack:
            users = [await stack.enter_async_context(user_of(peer, "log")) for _ in range(3)]
            await stack.enter_async_context(crowd_on(peer, "urwid", count))
            await at_rest(peer)
            columns[peer.name] = await disturbed(typist, leave(users))
    return {f"Three users leave, beside {count} of urwid": rows_of(columns)}


async def leave(users):
    for user in users:
        user.channel.write(b"q")
        await asyncio.sleep(1.2)
