"""The share of a core that the chat demo takes for 500 members at 5 messages a second."""

import asyncio
from time import perf_counter

from crowd import crowd_on
from measuring import at_rest, rows_of
from replicas import CHAT, CoroutineServer
from user import user_of

RATE, SECONDS = 5, 4


async def measure(setup):
    count = setup.scaled(500)
    peer = CoroutineServer(setup.folder, CHAT)
    async with peer, crowd_on(peer, None, count - 1) as crowd, user_of(peer, None, wait=False) as speaker:
        await speaker.seen(f"{count} here")
        await at_rest(peer)
        before, start = peer.cpu_seconds(), perf_counter()
        frames, _ = await asyncio.gather(crowd.frames_a_second(SECONDS), speak(speaker))
        used = (peer.cpu_seconds() - before) / (perf_counter() - start)
    figures = {"frames a second that reach a member": frames / (count - 1), "share of a core": f"{used:.0%}"}
    return {f"A chat of {count} members, {RATE} messages a second": rows_of({peer.name: figures})}


async def speak(speaker):
    start = perf_counter()
    for number in range(RATE * SECONDS):
        speaker.channel.write(f"{'so ' * (number % 7)}this is message number {number}\r".encode())
        await asyncio.sleep(start + (number + 1) / RATE - perf_counter())
