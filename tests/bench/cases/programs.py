"""The memory of one more idle user of real programs, small and large."""

from crowd import crowd_on
from measuring import at_rest
from peers import programs

LABELS = {"2048": "cursed-2048, a game", "urwid": "a form in urwid", "textual": "a form in Textual"}
LABELS |= {"babi": "babi, an editor"}
FIRST = 4


async def measure(setup):
    count, rows = setup.scaled(6), []
    for name, label in LABELS.items():
        served, figures = programs(name), {}
        for peer in [*setup.others(served), *setup.ours("script", "process", programs=served)]:
            async with peer, crowd_on(peer, name, FIRST) as crowd:
                await at_rest(peer)
                before = peer.pss_kib()
                await crowd.grow_to(FIRST + count)
                await at_rest(peer)
                figures[peer.name] = (peer.pss_kib() - before) / count / 1024
        rows.append((label, figures))
    return {"Memory (PSS) for one more idle user, MiB": rows}
