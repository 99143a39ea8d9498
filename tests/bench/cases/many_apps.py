"""Starting a server whose config has a thousand apps."""

import os
from time import perf_counter

from measuring import rows_of
from peers import Curseskit, programs
from user import user_of


class ManyCoroutines(Curseskit):
    """Offers the coroutine app once under the name of each program."""

    def login(self, workload):
        return "bench", f"{workload} typing"

    def _table(self, words):
        return 'function = "coroutine_app:main"\n'


async def measure(setup):
    count, columns = setup.scaled(1000), {}
    served = {f"app{n}": programs("typing")["typing"] for n in range(count)}
    peers = setup.ours("script", "exec", "process", "sandbox", programs=served)
    if setup.ours("coroutine"):
        peers.insert(0, ManyCoroutines("coroutine", setup.folder, served))
    for peer in peers:
        start = perf_counter()
        async with peer:
            columns[peer.name] = {
                "time to start, s": perf_counter() - start,
                "threads, in all processes": sum(len(os.listdir(f"/proc/{pid}/task")) for pid in peer.tree()),
                "memory, MiB": peer.pss_kib() / 1024,
            }
            async with user_of(peer, f"app{count - 1}") as user:
                columns[peer.name]["the last app's first frame, ms"] = 1000 * user.connect_seconds
    return {f"A config of {count:,} apps": rows_of(columns)}
