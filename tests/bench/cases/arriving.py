"""A typist's longest wait while users of Textual arrive."""

from crowd import crowd_on
from measuring import disturbed, rows_of
from peers import programs
from user import user_of


async def measure(setup):
    count, columns = setup.scaled(80), {}
    for peer in setup.ours("script", programs=programs("typing", "textual")):
        async with peer, user_of(peer, "typing") as typist, crowd_on(peer, "textual", 0) as crowd:
            columns[peer.name] = await disturbed(typist, crowd.grow_to(count))
    return {f"{count} users of Textual arrive": rows_of(columns)}
