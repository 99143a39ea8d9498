"""Keys, the mouse and pastes, from an SSH client to each kind of reader."""

import asyncio
import zlib
from pathlib import Path

import pytest

from curseskit import ALL_MOUSE_EVENTS, REPORT_MOUSE_POSITION, Key, Mouse, Paste
from curseskit._delivery.events import EventReader
from curseskit._delivery.inbox import Inbox
from curseskit._delivery.scheduler import FrameScheduler
from curseskit._delivery.session_io import SessionIO
from tests.core.keys.typing_at import XTERM
from tests.support import until


async def listening(ssh_terminal, **options):
    events = []

    async def app(session):
        session.screen.mousemask(ALL_MOUSE_EVENTS | REPORT_MOUSE_POSITION)
        session.stdscr.addstr("ready")
        session.stdscr.noutrefresh()
        async for event in session:
            events.append(event)

    terminal = await ssh_terminal(app, **options)
    await terminal.expect("ready")
    return terminal, events


@pytest.mark.parametrize("term", ["xterm-256color", "screen-256color", "linux", "vt100"])
async def test_keys_arrive_by_name(ssh_terminal, term):
    names = ["é", "up", "f3", "pagedown", "backspace", "ctrl+c", "ctrl+z", "alt+x", "escape"]
    terminal, events = await listening(ssh_terminal, term=term)
    await terminal.press(*names)
    await until(lambda: len(events) == len(names))
    assert events == [Key(name) for name in names]


async def test_the_mouse_reaches_every_column_whatever_the_entry_says(ssh_terminal):
    terminal, events = await listening(ssh_terminal, term="screen-256color", cols=300)
    assert b"1003" in terminal.received  # moves were asked for
    await terminal.click(2, 280)
    await until(lambda: len(events) == 2)
    assert events == [Mouse(2, 280, "left", "press"), Mouse(2, 280, "left", "release")]


async def test_a_megabyte_paste_arrives_whole_and_in_order(ssh_terminal):
    text = "".join(f"línea {number}\n" for number in range(90_000))
    terminal, events = await listening(ssh_terminal)
    await terminal.send(b"\xff\x1b[99~a\x1b[200~" + text.encode() + b"\x1b[201~b")
    await until(lambda: len(events) == 3, timeout=60)
    assert events == [Key("a"), Paste(text), Key("b")]


async def test_the_example_in_the_manual(ssh_terminal):
    page = (Path(__file__).parents[3] / "docs" / "keys.md").read_text()
    example = {}
    exec(page.partition("```python")[2].partition("```")[0], example)
    terminal = await ssh_terminal(example["main"])
    await terminal.press("é", "f5")
    await terminal.click(2, 4)
    await terminal.paste("\x1b[2J")
    await terminal.expect("é<f5>\n\n    ^[[2J")
    await terminal.press("escape")
    assert await terminal.wait() == 0


async def test_flushinp_drops_keys_that_came_with_the_one_that_was_read(ssh_terminal):
    async def app(session):
        await session.read()
        session.screen.flushinp()
        session.stdscr.addstr("flushed")
        session.stdscr.noutrefresh()
        return 0 if await session.read() == Key("z") else 1

    terminal = await ssh_terminal(app)
    await terminal.send(b"abc\x1b[1;")
    await terminal.expect("flushed")
    await terminal.send(b"z")
    assert await terminal.wait() == 0


async def test_a_coroutine_app_can_poll_with_getch(ssh_terminal):
    async def app(session):
        session.stdscr.nodelay(True)
        while True:
            if (key := session.stdscr.getch()) != -1:
                session.stdscr.addstr(f"{key} ")
            await session.drain()

    terminal = await ssh_terminal(app)
    await terminal.send(b"a\x1bOA\x1b")
    await terminal.expect("97 259 27")


async def test_a_flood_that_makes_no_event_is_read_a_little_at_a_time():
    session_io = SessionIO(XTERM, (24, 80), Inbox(1 << 16), FrameScheduler(asyncio.get_running_loop(), 60))
    reader = EventReader(session_io)
    session_io.feed(b"\xff" * 100_000 + b"q")
    turns = 0
    while (event := reader.next(0.1)) is None:
        turns += 1
        await reader.wait(None)
    assert (event, turns > 1) == (Key("q"), True)


SCRIPT = """
import curses, zlib

def main(stdscr):
    curses.mousemask(curses.BUTTON1_CLICKED)
    stdscr.addstr("ready\\n")
    while (key := stdscr.getkey()) != "p":
        stdscr.addstr(f"{curses.getmouse()[1:3] if key == 'KEY_MOUSE' else ascii(key)} ")
    stdscr.addstr(str(zlib.crc32("".join(iter(stdscr.get_wch, "$")).encode())))
    stdscr.getch()

curses.wrapper(main)
"""


@pytest.mark.parametrize("term", ["xterm-256color", "screen-256color"])
async def test_a_script_reads_keys_clicks_resizes_and_a_long_paste(ssh_terminal, tmp_path, term):
    (tmp_path / "app.py").write_text(SCRIPT)
    terminal = await ssh_terminal(tmp_path / "app.py", term=term)
    await terminal.expect("ready")
    await terminal.press("up", "f5", "enter")
    await terminal.click(3, 7)
    await terminal.expect(r"'KEY_UP' 'KEY_F(5)' '\n' (7, 3)")
    await terminal.resize(20, 70)
    await terminal.expect("'KEY_RESIZE'")
    text = "".join(f"número {number}\n" for number in range(2000)).encode()
    await terminal.send(b"p" + text + b"$")
    await terminal.expect(str(zlib.crc32(text)), timeout=60)
