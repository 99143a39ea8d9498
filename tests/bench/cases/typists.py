"""How many users, each typing 5 keys a second, one core serves with p99 under 100 ms."""

import os
import sys

from crowd import crowd_on
from measuring import rows_of
from peers import programs

LIMIT = 0.1
TRIAL = 2
#: The search ends when the most that passed and the fewest that failed are this close.
PRECISION = 1.13
#: A process for each user takes about 10 MB, so the search for those servers stops at half of the machine's memory.
MOST_PROCESSES = min(1000, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 20_000_000)
MOST_SESSIONS = 5000


async def measure(setup):
    served, columns = programs("typing"), {}
    for peers, most in (
        (setup.others(served), MOST_PROCESSES),
        (setup.ours(programs=served), MOST_SESSIONS),
        (setup.ours("exec", "process", "sandbox", programs=served), MOST_PROCESSES),
    ):
        for peer in peers:
            async with peer, crowd_on(peer, "typing", 0) as crowd:
                columns[peer.name] = await search(peer, crowd, setup.scaled(300), setup.scaled(most))
    return {"Typists on one core": rows_of(columns)}


async def search(peer, crowd, count, most):
    passed, failed, cpu, count = 0, None, 0, min(count, most)
    while True:
        p99, used = await trial(peer, crowd, count)
        if p99 < LIMIT:
            passed, cpu = count, used
        else:
            failed = count
        if passed == most or (failed and failed <= max(passed * PRECISION, passed + 10)):
            break
        # Until a trial fails, the share of the core that was left says how many more to try.
        count = (passed + failed) // 2 if failed else min(most, round(count * min(2, max(1.25, 0.9 / used))))
    return {"users": passed if failed else f"{passed:,} or more", "share of the core that they use": f"{cpu:.0%}"}


async def trial(peer, crowd, count):
    """A key's p99 in seconds, and the share of a core that the server used."""
    cores = sorted(os.sched_getaffinity(0))
    await crowd.grow_to(count)
    peer.run_on(cores[:1])
    await crowd.run_on(cores[1:] or cores)
    before = peer.cpu_seconds()
    p99, _, late = await crowd.type(count, TRIAL, 20)
    used = (peer.cpu_seconds() - before) / TRIAL
    if late > LIMIT:
        print(f"the client could not keep up with {count} typists on {peer.name}", file=sys.stderr)
    peer.run_on(cores)
    await crowd.run_on(cores)
    return max(p99, late), used
