"""The cost of 100 watchers on one session."""

from crowd import crowd_on
from measuring import in_turns
from user import user_of


async def measure(setup):
    """Two equal servers, with 100 watchers on the one session of the second."""
    rows = []
    keys = setup.scaled(60)
    for workload in ("typing", "dashboard"):
        cpu, latency = {}, {}
        for pair in zip(setup.ours(watchers=True), setup.ours(watchers=True), strict=True):
            async with (
                pair[0],
                pair[1],
                user_of(pair[0], workload) as alone,
                user_of(pair[1], workload) as watched,
                crowd_on(pair[1], "watch", 100),
            ):
                await in_turns([alone, watched], 5)
                before = [peer.cpu_seconds() for peer in pair]
                times = await in_turns([alone, watched], keys)
                used = [peer.cpu_seconds() - old for peer, old in zip(pair, before, strict=True)]
            cpu[pair[0].name], latency[pair[0].name] = used[1] / used[0], times[1] / times[0]
        rows += [(f"{workload}: server CPU a frame", cpu), (f"{workload}: owner's key to frame, p50", latency)]
    return {"With 100 watchers, as a multiple of with none": rows}
