"""What these tests need to show in an app, and to know of a launched server."""

import asyncio

from tests.support import until


def show(session, text):
    session.stdscr.erase()
    session.stdscr.addstr(0, 0, text)
    session.stdscr.noutrefresh()


def metrics(terminal):
    return terminal.server._parts.metrics


async def listed(terminal, condition=lambda sessions: True):
    """The server's own list of its sessions, once that meets a condition."""
    async with asyncio.timeout(15):
        while not condition(found := await terminal.server.sessions()):
            await asyncio.sleep(0.005)
    return found


async def all_ended(terminal):
    await listed(terminal, lambda sessions: not sessions)


def sessions(terminal):
    """The sessions themselves, for the few tests of queues and links that nothing outside can show."""
    return list(terminal.server._parts.registry.sessions.values())


async def drop_and_linger(terminal):
    before = metrics(terminal).total().lingering
    await terminal.drop()
    await until(lambda: metrics(terminal).total().lingering > before)


def drawn(text):
    """A condition: the counter has finished a frame with this text, which takes real ncurses several writes."""
    return lambda screen: text in screen and "orange" in screen and screen.cursor == (2, len("orange"))


async def refusal(terminal):
    """The one line with which a terminal was turned away."""
    assert await terminal.wait() == 1
    (line,) = (terminal.stderr or terminal.received).decode().splitlines()
    return line


def is_restored(terminal):
    screen = terminal.screen
    return not screen.alternate and screen.modes == type(screen.modes)()


def cells(screen, size=None):
    rows, cols = size or screen.size
    return [[screen[y, x] for x in range(cols)] for y in range(rows)]
