"""The memory of one more idle user of real programs, small and large."""

from measuring import one_more_user
from peers import programs

LABELS = {"2048": "cursed-2048, a game", "urwid": "a form in urwid", "textual": "a form in Textual"}
LABELS |= {"babi": "babi, an editor"}


async def measure(setup):
    count, rows = setup.scaled(6), []
    for name, label in LABELS.items():
        served, figures = programs(name), {}
        for peer in [*setup.others(served), *setup.ours("script", "process", programs=served)]:
            figures[peer.name] = await one_more_user(peer, name, count)
        rows.append((label, figures))
    return {"Memory (PSS) for one more idle user, MiB": rows}
