"""More script users typing than the server can answer in time."""

import asyncio
from time import perf_counter

from crowd import crowd_on
from measuring import rows_of
from peers import free_port, programs
from user import user_of

SECONDS, PATIENCE = 5, 30


async def measure(setup):
    count, port, columns = setup.scaled(1500), free_port(), {}
    for peer in setup.ours("script", programs=programs("typing"), flags=["--metrics-port", port]):
        async with peer, crowd_on(peer, "typing", count) as crowd:
            typing = asyncio.ensure_future(crowd.type(count, SECONDS, PATIENCE))
            health, newcomer = await asyncio.gather(longest_health_check(port, typing), newcomers_wait(peer))
            p99, unanswered, _ = await typing
        columns[peer.name] = {
            "keys unanswered, %": 100 * unanswered,
            "key to frame, p99, s": p99,
            "longest wait for /healthz, s": health,
            "a newcomer's wait for a screen or a refusal, s": newcomer,
        }
    return {f"{count:,} typists": rows_of(columns)}


async def longest_health_check(port, typing):
    longest = 0
    while not typing.done():
        start = perf_counter()
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"GET /healthz HTTP/1.0\r\n\r\n")
        if not (await reader.readline()).startswith(b"HTTP/"):
            raise RuntimeError("/healthz closed without an answer")
        longest = max(longest, perf_counter() - start)
        writer.close()
        await asyncio.sleep(0.2)
    return longest


async def newcomers_wait(peer):
    await asyncio.sleep(SECONDS / 2)
    start = perf_counter()
    async with asyncio.timeout(60), user_of(peer, "typing", wait=False) as user:
        await user.arrived.wait()
        return perf_counter() - start
