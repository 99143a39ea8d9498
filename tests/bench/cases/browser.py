"""A browser's user beside an SSH user, and beside ttyd and textual-serve if those are installed."""

from contextlib import AsyncExitStack
from statistics import median

from measuring import crowded, first_frame, key_cost, one_more_user, rows_of
from peers import Curseskit, TextualServe, Ttyd, programs

USERS, ROUNDS = 120, 5


async def measure(setup):
    return {"A script's user": await beside_ssh(setup), "A form in Textual, in a browser": await beside_peers(setup)}


async def beside_ssh(setup):
    rows, users = [], setup.scaled(USERS)
    for workload in ("typing", "dashboard"):
        peers = [Curseskit(way, setup.folder, programs(workload), web=way == "browser") for way in ("SSH", "browser")]
        async with AsyncExitStack() as stack:
            crowds = [await crowded(stack, peer, workload, users) for peer in peers]
            turns = [[await key_cost(*each, users) for each in crowds] for _ in range(ROUNDS)]
        costs = [median(each) for each in zip(*turns, strict=True)]
        memory = [1024 * await one_more_user(peer, workload, setup.scaled(300)) for peer in peers]
        for label, (ssh, browser) in (("CPU a key, microseconds", costs), ("idle memory, KiB", memory)):
            rows.append((f"{workload}: {label}", {"SSH": ssh, "browser": browser, "browser, times SSH": browser / ssh}))
    return rows


async def beside_peers(setup):
    served, columns = programs("textual"), {}
    peers = [kind(kind.web, setup.folder, served) for kind in (Ttyd, TextualServe) if kind.program]
    for peer in [*setup.chosen(peers), *setup.ours("script", "sandbox", programs=served, web=True)]:
        async with peer:
            times = [await first_frame(peer, "textual") for _ in range(setup.scaled(5))]
        memory = await one_more_user(peer, "textual", setup.scaled(6))
        columns[peer.name] = {"to the first frame, ms": median(times), "memory (PSS) for one more user, MiB": memory}
    return rows_of(columns)
