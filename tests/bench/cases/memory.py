"""The memory of one more idle session of a workload."""

from crowd import crowd_on
from measuring import at_rest
from peers import Curseskit


async def measure(setup):
    rows = []
    for workload in ("typing", "dashboard", "pager"):
        figures = {}
        for peer in setup.peers():
            if workload not in peer.workloads:
                continue
            count = setup.scaled(300 if isinstance(peer, Curseskit) and workload != "pager" else 20)
            # The first ten pay for what is loaded once, and take most of the share of pages that all have in common.
            async with peer, crowd_on(peer, workload, 10):
                await at_rest(peer)
                before = peer.pss_kib()
                async with crowd_on(peer, workload, count):
                    await at_rest(peer)
                    figures[peer.name] = (peer.pss_kib() - before) / count
        rows.append((workload, figures))
    return {"Memory (PSS) for one more idle session, KiB": rows}
