"""The processor time of a key for the whole server, with 120 users at 5 keys a second on OpenSSH's order of ciphers."""

from contextlib import AsyncExitStack
from statistics import median

from measuring import crowded, key_cost
from peers import Bare, Sshd, programs

USERS = 120
ROUNDS = 5
OURS = ("script", "compiled", "coroutine", "process", "exec", "sandbox")


async def measure(setup):
    rows = []
    for workload in (name for name in ("typing", "dashboard") if name in setup.workloads):
        served, users = programs(workload), setup.scaled(USERS)
        costs, ratios, of_sshd = {}, {}, []
        async with AsyncExitStack() as stack:
            sshd = await crowded(stack, Sshd("sshd", setup.folder, served), workload, users) if Sshd.program else None
            for peer in [*setup.chosen([Bare("bare asyncssh", setup.folder)]), *setup.ours(*OURS, programs=served)]:
                async with AsyncExitStack() as own:  # One at a time, since each may have a process for every user.
                    ours = await crowded(own, peer, workload, users)
                    # It takes turns with sshd, so that noise hits both alike.
                    turns = [[await key_cost(*each, users) for each in (ours, sshd) if each] for _ in range(ROUNDS)]
                costs[peer.name] = median(turn[0] for turn in turns)
                if sshd:
                    of_sshd += [turn[1] for turn in turns]
                    ratios[peer.name] = median(turn[0] / turn[1] for turn in turns)
        if of_sshd:
            costs = {"sshd": median(of_sshd)} | costs
        rows += [(f"{workload}, microseconds", costs), (f"{workload}, times sshd", ratios)]
    return {"Server CPU a key": rows}
