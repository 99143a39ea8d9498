"""scp of a 1 GiB file each way, beside sshd, while somebody types."""

import asyncio
import filecmp
import os
import subprocess
from pathlib import Path
from time import perf_counter

from measuring import in_turns, longest_wait, rows_of
from peers import Curseskit, Sshd, new_key, programs
from user import user_of


class SshdWithFiles(Sshd):
    def command(self):
        command = super().command()
        forced = 'ForceCommand case "$SSH_ORIGINAL_COMMAND" in '
        sftp = f"*sftp-server*) exec $SSH_ORIGINAL_COMMAND -d {self.folder / 'home'};; "
        text = command[-1].read_text().replace(forced, forced + sftp)
        command[-1].write_text(f"Subsystem sftp /usr/lib/openssh/sftp-server\n{text}")
        return command


async def measure(setup):
    with (source := setup.folder / "source").open("wb") as file:
        for _ in range(setup.scaled(1024)):
            file.write(os.urandom(1 << 20))
    flags = ["--files", "--home", setup.folder / "homes", "--max-home-size", "2G"]
    ours = Curseskit("curseskit", setup.folder, programs("typing"), flags=flags)
    ours.access, ours.key = ["--guests"], new_key(setup.folder / "user")
    sshd = [SshdWithFiles("sshd", setup.folder, programs("typing"))] if Sshd.program else []
    return {"scp of 1 GiB": rows_of({peer.name: await both_ways(peer, source) for peer in [*sshd, ours]})}


async def both_ways(peer, source):
    back, remote = source.with_name("back"), f"{peer.login(None)[0]}@127.0.0.1:copy"
    async with peer, user_of(peer, "typing") as typist:
        figures, before = {"a key's usual time, ms": (await in_turns([typist], 20))[0]}, peak_memory(peer)
        for way, paths in (("upload", (source, remote)), ("download", (remote, back))):
            start = perf_counter()
            wait = await longest_wait(typist, asyncio.to_thread(scp, peer, *paths))
            figures |= {f"{way}, s": perf_counter() - start, f"longest wait for a key during the {way}, ms": wait}
        if isinstance(peer, Curseskit):
            figures["growth of the server's peak memory, MiB"] = peak_memory(peer) - before
    assert filecmp.cmp(source, back, shallow=False)
    back.unlink()
    return figures


def scp(peer, *paths):
    settings = ["-F", "none", "-oStrictHostKeyChecking=no", "-oUserKnownHostsFile=/dev/null", "-oIdentitiesOnly=yes"]
    subprocess.run(["scp", "-q", *settings, "-i", peer.key, "-P", str(peer.port), *paths], check=True)


def peak_memory(peer):
    return int(Path(f"/proc/{peer.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
