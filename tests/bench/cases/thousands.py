"""A typist on a server that fills with thousands of idle sessions."""

from crowd import crowd_on
from measuring import at_rest, in_turns, longest_wait
from user import user_of


async def measure(setup):
    """Two equal servers, one crowded and one empty, with a typist on each."""
    rows = {"sessions": {}, "memory a session, KiB": {}, "typist alone, p50, ms": {}, "typist among them, p50, ms": {}}
    rows |= {"times what it is alone": {}, "typist's longest wait while they arrive, ms": {}}
    for empty, full in zip(setup.ours("script", "coroutine"), setup.ours("script", "coroutine"), strict=True):
        count = setup.scaled(10_000 if full.coroutine else 2_000)
        async with empty, full, user_of(empty, "typing") as alone, user_of(full, "typing") as among:
            before = full.pss_kib()
            async with crowd_on(full, "dashboard", 0) as crowd:
                longest = await longest_wait(among, crowd.grow_to(count))
                await at_rest(full, 0.25)  # Their keepalives go on.
                each = (full.pss_kib() - before) / count
                times = await in_turns([alone, among], setup.scaled(100))
        for row, figure in zip(rows.values(), [count, each, *times, times[1] / times[0], longest], strict=True):
            row[full.name] = figure
    return {"Idle `dashboard` sessions in one process": list(rows.items())}
