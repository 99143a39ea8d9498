"""A typist's longest wait when a key is added to a very long key file, and its owner logs in."""

import asyncio
import base64
import random
from pathlib import Path
from time import perf_counter

from measuring import disturbed, rows_of
from peers import new_key, programs
from user import user_of

ED25519 = b"\0\0\0\x0bssh-ed25519\0\0\0\x20"


async def measure(setup):
    count, columns, chance = setup.scaled(100_000), {}, random.Random(0)
    lines = "".join(
        f"ssh-ed25519 {base64.b64encode(ED25519 + chance.randbytes(32)).decode()} user{n}\n" for n in range(count)
    )
    path = setup.folder / "authorized_keys"
    for peer in setup.ours("script", programs=programs("typing")):
        path.write_text(lines)
        add_key(peer, path, "first")
        peer.access, login = ["--authorized-keys", path], {}
        async with peer, user_of(peer, "typing") as typist:
            columns[peer.name] = await disturbed(typist, newcomer(peer, path, login)) | login
    return {f"A key file of {count:,} lines changes": rows_of(columns)}


def add_key(peer, path, name):
    peer.key = new_key(path.with_name(name))
    with path.open("a") as file:
        file.write(Path(f"{peer.key}.pub").read_text())


async def newcomer(peer, path, figures):
    add_key(peer, path, "second")
    start = perf_counter()
    async with user_of(peer, "typing"):
        figures["the new key's login, ms"] = 1000 * (perf_counter() - start)
        await asyncio.sleep(1)
