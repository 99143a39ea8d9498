"""The processor time of a key for the whole server, with 120 users at 5 keys a second on OpenSSH's order of ciphers."""

import os
from contextlib import AsyncExitStack
from statistics import median

from crowd import crowd_on
from measuring import at_rest
from peers import Bare, Sshd, programs

USERS = 120
ROUNDS, SECONDS = 5, 1
OURS = ("script", "compiled", "coroutine", "process", "exec", "sandbox")


async def measure(setup):
    rows = []
    for workload in (name for name in ("typing", "dashboard") if name in setup.workloads):
        served, users = programs(workload), setup.scaled(USERS)
        costs, ratios, of_sshd = {}, {}, []
        async with AsyncExitStack() as stack:
            sshd = await _crowded(stack, Sshd("sshd", setup.folder, served), workload, users) if Sshd.program else None
            for peer in [*setup.chosen([Bare("bare asyncssh", setup.folder)]), *setup.ours(*OURS, programs=served)]:
                async with AsyncExitStack() as own:  # One at a time, since each may have a process for every user.
                    ours = await _crowded(own, peer, workload, users)
                    # It takes turns with sshd, so that noise hits both alike.
                    turns = [[await _cost(*each, users) for each in (ours, sshd) if each] for _ in range(ROUNDS)]
                costs[peer.name] = median(turn[0] for turn in turns)
                if sshd:
                    of_sshd += [turn[1] for turn in turns]
                    ratios[peer.name] = median(turn[0] / turn[1] for turn in turns)
        if of_sshd:
            costs = {"sshd": median(of_sshd)} | costs
        rows += [(f"{workload}, microseconds", costs), (f"{workload}, times sshd", ratios)]
    return {"Server CPU a key": rows}


async def _crowded(stack, peer, workload, users):
    """Start a server on one core, with its users on the others, and let them warm it up."""
    cores = sorted(os.sched_getaffinity(0))
    await stack.enter_async_context(peer)
    crowd = await stack.enter_async_context(crowd_on(peer, workload, users, like_openssh=True))
    await at_rest(peer)
    peer.run_on(cores[:1])
    await crowd.run_on(cores[1:] or cores)
    await _cost(peer, crowd, users)
    return peer, crowd


async def _cost(peer, crowd, users):
    before = peer.cpu_seconds()
    keys = await crowd.press_for(users, SECONDS)
    return (peer.cpu_seconds() - before) / keys * 1e6
