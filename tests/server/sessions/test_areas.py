"""One address cannot take the server's memory by claiming huge terminals."""

from curseskit_clients import Identity
from curseskit_server._sessions.areas import ORDINARY_CELLS, SHARED_CELLS
from tests.server.sessions.looking import drop_and_linger

HUGE = {"rows": 500, "cols": 1000}


async def sizes(terminal):
    return [(session.rows, session.cols) for session in await terminal.server.sessions()]


async def test_the_terminals_of_an_address_share_their_cells_and_each_keeps_an_ordinary_size(ssh_terminal, counter):
    first = await ssh_terminal(counter, max_sessions_per_ip=100, linger=60, **HUGE)
    await first.expect("at 1000x500.")
    await drop_and_linger(first)
    for _ in range(4):
        await (last := await first.another(key=Identity(), **HUGE)).expect("count 0")
    taken = await sizes(first)
    assert taken[:2] == [(500, 1000)] * 2
    assert sum(rows * cols - ORDINARY_CELLS for rows, cols in taken) <= SHARED_CELLS
    assert all(rows * cols > 0.95 * ORDINARY_CELLS for rows, cols in taken)

    small = await first.another(key=Identity(), rows=60, cols=200)
    await small.expect("at 200x60.")
    await small.resize(500, 1000)
    await small.type("a")
    await small.expect("count 1")
    assert (await sizes(first))[-1] == taken[-1]

    await first.server.kick((await first.server.sessions())[0].id)
    await last.resize(499, 1000)
    await last.expect("at 1000x499.")
