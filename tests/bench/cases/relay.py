"""A key's time in a relayed session, and the trips through Valkey of a message to 1,000 members on two replicas."""

import asyncio
from contextlib import AsyncExitStack

from crowd import crowd_on
from listener_app import SIZE
from measuring import at_rest, in_turns, rows_of
from peers import new_key
from replicas import CoroutineServer, Valkey
from user import user_of
from valkey.asyncio import Valkey as Client

MESSAGES, SECONDS = 5, 4
BYTES_IN_AND_OUT = ("total_net_input_bytes", "total_net_output_bytes")


async def measure(setup):
    if not Valkey.program:
        return {}
    async with Valkey(setup.folder) as valkey:
        times = {"a process each": await key_times(setup, valkey, "plain")}
        times["--workers 1"] = await key_times(setup, valkey, "workers", "--workers", 1)
        count = setup.scaled(1000)
        return {
            "Key to frame through Valkey": rows_of(times),
            f"A message to {count:,} members on two replicas": rows_of(
                {"coroutine": await trips(setup, valkey, count)}
            ),
        }


async def key_times(setup, valkey, deployment, *flags):
    flags = ["--cluster", f"{valkey.url}/{deployment}", "--linger", 60, *flags]
    home, away = (CoroutineServer(setup.folder, flags=flags) for _ in range(2))
    home.key = away.key = new_key(setup.folder / f"{deployment}.user")
    async with home, away, user_of(home, "typing") as direct:
        async with user_of(home, "typing"):
            pass
        while "session_detached" not in home.log.read_text():
            await asyncio.sleep(0.05)
        async with user_of(away, "typing") as relayed:
            directly, by_relay = await in_turns([direct, relayed], 100)
        assert "session_reattached" in home.log.read_text()
    return {"direct, ms": directly, "relayed, ms": by_relay, "times the direct": by_relay / directly}


async def trips(setup, valkey, count):
    """The frames that one message causes, and the copies of it that go into Valkey and out.

    Copies are Valkey's own count of bytes over a message's size, which is so large that heartbeats hardly add.
    """
    replicas = [CoroutineServer(setup.folder, "listener_app:main", flags=["--cluster", valkey.url]) for _ in range(2)]
    async with AsyncExitStack() as stack:
        for replica in replicas:
            await stack.enter_async_context(replica)
        crowds = [await stack.enter_async_context(crowd_on(replica, None, count // 2)) for replica in replicas]
        speaker = await stack.enter_async_context(user_of(replicas[0], None, wait=False))
        client = await stack.enter_async_context(Client(port=valkey.port, host="127.0.0.1"))
        for replica in replicas:
            await at_rest(replica)
        before = await client.info("stats")
        *frames, _ = await asyncio.gather(*(crowd.frames_a_second(SECONDS) for crowd in crowds), speak(speaker))
        after = await client.info("stats")
    into, out_of = ((after[name] - before[name]) / (MESSAGES * SIZE) for name in BYTES_IN_AND_OUT)
    return {
        "frames that each member gets": round(sum(frames) * SECONDS / MESSAGES / count, 2),
        "copies into Valkey": into,
        "copies out of Valkey": out_of,
    }


async def speak(speaker):
    for _ in range(MESSAGES):
        speaker.channel.write(b"x")
        await asyncio.sleep((SECONDS - 1) / MESSAGES)
