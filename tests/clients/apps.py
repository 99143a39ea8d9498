"""Small apps for the client's tests."""

import asyncio

import curseskit as ck
from curseskit import Key, Mouse, Resize
from curseskit_server import App


async def echo(session):
    """Lists every event. q leaves with status 3, and ! crashes."""
    log = session.stdscr
    log.scrollok(True)
    if session.command == "mouse":
        session.screen.mousemask(ck.ALL_MOUSE_EVENTS)
    log.addstr(f"hello {session.user}\n")
    log.noutrefresh()
    async for event in session:
        match event:
            case Key(name="q"):
                return 3
            case Key(name="!"):
                raise ZeroDivisionError(f"the bang of {session.user}")
            case Key(name="ctrl+l"):
                log.erase()
            case Key():
                log.addstr(f"key {event.name}\n")
            case Mouse():
                log.addstr(f"{'+'.join([*sorted(event.modifiers), event.button])} {event.action} {event.y},{event.x}\n")
            case Resize():
                log.addstr(f"size {event.rows}x{event.cols}\n")
            case _:
                log.addstr(f"paste {event.text!r}\n")
        log.noutrefresh()


async def styled(session):
    screen, window = session.screen, session.stdscr
    screen.init_pair(1, ck.COLOR_RED, ck.COLOR_BLUE)
    screen.init_pair(2, 208, -1)
    window.box()
    window.addstr(1, 1, "red", screen.color_pair(1) | ck.A_BOLD)
    window.addstr(1, 5, "<&>", screen.color_pair(2) | ck.A_UNDERLINE)
    window.addstr(2, 1, "世e\u0301 end", ck.A_REVERSE)
    window.move(1, 9)
    window.noutrefresh()
    await asyncio.Event().wait()


async def ticking(session):
    """Draws all the time, and crashes a moment after a key."""
    for tick in range(10**9):
        session.stdscr.addstr(0, 0, f"tick {tick}")
        session.stdscr.noutrefresh()
        if await session.read(timeout=0.01):
            session.stdscr.addstr(1, 0, "so far so good")
            session.stdscr.noutrefresh()
            await session.drain()
            await asyncio.sleep(0.02)
            raise LookupError("too late")


def showing(text):
    """A program that prints text with its escape sequences, turns the mouse on, and echoes what it is then sent."""
    return App(exec="sh", args=["-c", 'printf "$0"; exec cat >/dev/null', r"\033[?1002h\033[?1006h" + text])


async def clock(session):
    """Shows a time that never stands still, and the keys that it is sent."""
    window = session.stdscr
    window.addstr(2, 0, "keys:")
    for tick in range(10**9):
        window.addstr(0, 0, f" up {7 ** (tick % 5)} s, fine".ljust(16) + "end", ck.A_REVERSE)
        window.addstr(1, 0, "-\\|/"[tick % 4], ck.A_BOLD * (tick % 2))
        window.noutrefresh()
        if key := await session.read(timeout=0.02):
            window.addstr(2, 6, key.name)
