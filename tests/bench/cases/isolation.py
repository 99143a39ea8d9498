"""A small Textual app in a new process, in a fork of the warm parent, and in a sandbox."""

from contextlib import AsyncExitStack
from statistics import median

from measuring import first_frame, one_more_user, rows_of
from peers import programs

TIME, MEMORY = "to the first frame, ms", "memory (PSS) for one more user, MiB"


async def measure(setup):
    peers = setup.ours("exec", "process", "sandbox", programs=programs("textual"))
    times = {peer.name: [] for peer in peers}
    async with AsyncExitStack() as stack:
        for peer in peers:
            await stack.enter_async_context(peer)
        for _ in range(setup.scaled(5)):  # The peers take turns, so that noise hits all alike.
            for peer in peers:
                times[peer.name].append(await first_frame(peer, "textual"))
    columns = {}
    for peer in peers:
        memory = await one_more_user(peer, "textual", setup.scaled(6))
        columns[peer.name] = {TIME: median(times[peer.name]), MEMORY: memory}
    if new := columns.get("exec"):
        for each in columns.values():
            each |= {"time, times that of exec": each[TIME] / new[TIME]}
            each |= {"memory, times that of exec": each[MEMORY] / new[MEMORY]}
    return {"A form in Textual, with a process for each user": rows_of(columns)}
