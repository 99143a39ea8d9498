"""Programs under --exec that print a lot: cat of 5 MB, and a page in less."""

import asyncio
import os
import subprocess
import termios
from contextlib import AsyncExitStack, asynccontextmanager
from statistics import median
from time import perf_counter

from measuring import KEY_GAP
from user import User, user_of
from workloads import sentence

PLAIN = "plain pty"
END = b"THE END"
PAGE = 23


async def measure(setup):
    path, pages = setup.folder / "text", setup.scaled(60)
    path.write_text("".join(f"line {n:06} {sentence(n % 997, 65)}\n" for n in range(setup.scaled(92_000))))
    served = {
        "cat": ["/bin/sh", "-c", f"echo ready; while read line; do cat {path}; echo {END.decode()}; done"],
        "less": ["/usr/bin/env", "less", str(path)],
    }
    async with AsyncExitStack() as stack:
        peers = [*setup.others(served), *setup.ours("exec", programs=served)]
        opening = {PLAIN: lambda name: on_a_pty(served[name])}
        for peer in peers:
            await stack.enter_async_context(peer)
            opening[peer.name] = lambda name, peer=peer: user_of(peer, name, wait=False)
        rows = []
        for program, label, first, step, rounds in (
            ("cat", f"`cat` of {path.stat().st_size / 1e6:.1g} MB", "ready", cat, 5),
            ("less", "a page in less", "line 000000", page, pages),
        ):
            users = {name: await stack.enter_async_context(session(program)) for name, session in opening.items()}
            for user in users.values():
                await user.seen(first)
            times = [[await step(user, number) for user in users.values()] for number in range(1, rounds + 1)]
            rows.append((label, dict(zip(users, map(median, zip(*times, strict=True)), strict=True))))
    return {"From a key to the last byte, ms": rows}


async def cat(user, _number):
    start = perf_counter()
    user.channel.write(b"\n")
    async with asyncio.timeout(60):
        while END not in b"".join(user.unseen[-2:])[-100:]:
            user.arrived.clear()
            await user.arrived.wait()
    user.unseen.clear()
    return 1000 * (user.last_arrival - start)


async def page(user, number):
    await asyncio.sleep(KEY_GAP / 2)
    start = perf_counter()
    user.channel.write(b" ")
    return 1000 * (await user.seen(f"line {PAGE * number + PAGE - 1:06}") - start)


@asynccontextmanager
async def on_a_pty(command):
    """A User who reads the program's pty directly, as a local terminal does."""
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (24, 80))
    user, loop, env = User((24, 80)), asyncio.get_running_loop(), {"TERM": "xterm-256color", "LANG": "C.UTF-8"}
    process = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, env=env, start_new_session=True)
    with open(master, "r+b", buffering=0) as user.channel:
        loop.add_reader(master, lambda: user.data_received(os.read(master, 65536), None))
        try:
            yield user
        finally:
            loop.remove_reader(master)
            process.kill()
            process.wait()
            os.close(slave)
