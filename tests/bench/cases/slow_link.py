"""An animation through OpenSSH, on a slow link with a deep buffer and on a fast one with a long round trip."""

import asyncio
import re
import subprocess
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from measuring import rows_of
from peers import programs

from curseskit._emulator import Emulator

RATE, BUFFER = 20_000, 1_000_000
ROUND_TRIP = 0.2
#: Seconds for which the effect of Ctrl-C is awaited.
PATIENCE = 5


async def measure(setup):
    seconds, served = setup.scaled(20), programs("animation")
    async with AsyncExitStack() as stack:
        sshd = [peer for peer in setup.others(served) if peer.name == "sshd"]
        peers = [*sshd, *setup.ours("script", "exec", programs=served)]
        for peer in peers:
            await stack.enter_async_context(peer)
        slow = await asyncio.gather(*(on_slow_link(peer, seconds) for peer in peers))
    columns = {peer.name: figures for peer, figures in zip(peers, slow, strict=True)}
    for peer in peers:
        async with peer:
            near, far = await asyncio.gather(bytes_a_second(peer, 0), bytes_a_second(peer, ROUND_TRIP))
        columns[peer.name]["frame rate with a 200 ms round trip, times that with none"] = far / near
    return {"`animation` through OpenSSH": rows_of(columns)}


async def on_slow_link(peer, seconds):
    async with openssh(peer, rate=RATE) as ssh:
        emulator, stalest, end = Emulator(24, 80), 0, time.monotonic() + seconds
        while time.monotonic() < end:
            emulator.feed(await ssh.stdout.read(4096))
            if stamp := re.search(r"at (\d+\.\d\d)", emulator.frame().text[-1]):
                stalest = max(stalest, time.time() - float(stamp[1]))
        start = time.monotonic()
        ssh.stdin.write(b"\x03")
        felt = f"over {PATIENCE}"
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                await ssh.stdout.read()
            felt = time.monotonic() - start
    return {f"at 20 KB/s: the oldest picture in {seconds} s, s": stalest, "at 20 KB/s: Ctrl-C to exit, s": felt}


async def bytes_a_second(peer, round_trip):
    """The rate of output. The frames of `animation` are all of one size, so it is in proportion to their rate."""
    async with openssh(peer, delay=round_trip / 2) as ssh:
        await ssh.stdout.readexactly(500_000)  # The first second is not counted, since the link is still being timed.
        total, start = 0, time.monotonic()
        while (seconds := time.monotonic() - start) < 3:
            total += len(await ssh.stdout.read(1 << 20))
        return total / seconds


@asynccontextmanager
async def openssh(peer, *, rate=None, delay=0):
    """An ssh process that reaches the peer through a link, which is limited to `rate` on the way to the user."""

    async def link(reader, writer):
        from_server, to_server = await asyncio.open_connection("127.0.0.1", peer.port)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(carry(reader, to_server, None, delay), carry(from_server, writer, rate, delay))

    user, command = peer.login("animation")
    async with await asyncio.start_server(link, "127.0.0.1") as server:
        options = ["StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "LogLevel=ERROR", "IdentityAgent=none"]
        options += [f"IdentityFile={peer.key or 'none'}", f"Port={server.sockets[0].getsockname()[1]}"]
        ssh = await asyncio.create_subprocess_exec(
            *["ssh", "-F", "none", "-tt", *(f"-o{option}" for option in options), f"{user}@127.0.0.1", command or ""],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=peer.env | {"TERM": "xterm-256color"},
        )
        try:
            yield ssh
        finally:
            if ssh.returncode is None:
                ssh.kill()
            await ssh.communicate()


async def carry(reader, writer, rate, delay):
    """One direction of a link, which takes up to BUFFER bytes from the sender at once."""
    piece = 1000 if rate else 65536
    queue = asyncio.Queue(BUFFER // 1000)

    async def take():
        with suppress(OSError):
            while data := await reader.read(piece):
                await queue.put((time.monotonic() + delay, data))
        await queue.put((0, b""))

    taking, free = asyncio.create_task(take()), 0
    try:
        while (item := await queue.get())[1] and not writer.is_closing():
            free = max(free, item[0]) + (len(item[1]) / rate if rate else 0)
            await asyncio.sleep(free - time.monotonic())
            writer.write(item[1])
    finally:
        taking.cancel()
        writer.close()
