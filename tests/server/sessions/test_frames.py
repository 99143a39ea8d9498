"""The doupdate loop, seen from the far end of SSH."""

import asyncio

import pytest

from curseskit import Key
from tests.server.sessions.looking import metrics, sessions
from tests.support import until


def eight_windows(newwin):
    return [newwin(2, 20, 2 * n, 0) for n in range(8)]


def label(windows, key, update):
    for n, window in enumerate(windows):
        window.addstr(0, 0, f"window {n} {key}")
        getattr(window, update)()


def coroutine_app(update):
    async def app(session):
        windows = eight_windows(session.screen.newwin)
        label(windows, "-", update)
        async for key in session:
            label(windows, key, update)

    return app


SCRIPT = """
import curses, sys
def main(stdscr):
    windows = [curses.newwin(2, 20, 2 * n, 0) for n in range(8)]
    key = "-"
    while True:
        for n, window in enumerate(windows):
            window.addstr(0, 0, f"window {n} {key}")
            getattr(window, sys.argv[1])()
        curses.doupdate()
        key = window.getkey()
curses.wrapper(main)
"""


@pytest.mark.parametrize("update", ["noutrefresh", "refresh"])
@pytest.mark.parametrize("kind", ["coroutine", "script"])
async def test_eight_windows_arrive_as_one_message(ssh_terminal, tmp_path, kind, update):
    (tmp_path / "app.py").write_text(SCRIPT)
    app = [coroutine_app(update)] if kind == "coroutine" else [tmp_path / "app.py", update]
    # A batch may take one frame interval, and a loaded machine can pause a thread for longer than the default.
    terminal = await ssh_terminal(*app, fps=5)
    await terminal.expect("window 7 -")
    before = len(terminal.frames)
    for key in "ab":
        await terminal.type(key)
        await terminal.expect(f"window 7 {key}")
    assert [frame.screen.text.count(" " + key) for frame, key in zip(terminal.frames[before:], "ab", strict=True)] == [
        8,
        8,
    ]


async def test_touching_a_window_leaves_another_sessions_untouched(ssh_terminal):
    by_user = {}

    async def app(session):
        by_user[session.user] = session
        session.stdscr.addstr(0, 0, f"hello {session.user}")
        session.stdscr.noutrefresh()
        async for key in session:
            if key == Key("t"):
                session.stdscr.touchwin()

    ada, grace = await ssh_terminal(app, user="ada"), await ssh_terminal(app, user="grace", term="vt100", rows=10)
    await ada.expect("hello ada")
    await grace.expect("hello grace")
    await ada.type("t")
    await until(by_user["ada"].stdscr.is_wintouched)
    assert not by_user["grace"].stdscr.is_wintouched()
    assert [session.stdscr.getmaxyx() for session in by_user.values()] == [(24, 80), (10, 80)]
    assert by_user["ada"].screen.curscr.instr(0, 0, 11) == b"hello ada  "
    assert by_user["grace"].screen.curscr.instr(0, 0, 11) == b"hello grace"


async def test_a_stalled_client_gets_the_current_screen_and_not_the_history(ssh_terminal, any_counter):
    terminal = await ssh_terminal(any_counter, rows=60, cols=200)
    await terminal.type("n")
    await terminal.expect("key n.")
    terminal.pause_reading()
    before = len(terminal.received)
    (session,) = sessions(terminal)
    await until(lambda: session.owner.channel.behind and session.owner.viewer.outbox.skipped > 5, timeout=60)

    def newest():
        frame = session.session_io.scheduler._current_frame()
        return frame.text[0] if frame else ""

    for count in range(2, 12):
        await terminal.type("x")
        await until(lambda count=count: newest().startswith(f"count {count} "))
    terminal.resume_reading()
    await terminal.expect("count 11 ")
    assert not any("count 5 " in frame.screen for frame in terminal.frames)
    assert len(terminal.received) - before < 512 * 1024
    assert metrics(terminal).total().skipped >= 9


async def test_staging_from_another_task_is_enough(ssh_terminal):
    news = asyncio.Event()

    async def app(session):
        async def announce():
            await news.wait()
            session.stdscr.addstr(1, 0, "news")
            session.stdscr.noutrefresh()

        session.stdscr.addstr(0, 0, "waiting")
        session.stdscr.noutrefresh()
        await asyncio.gather(announce(), session.read())

    terminal = await ssh_terminal(app)
    await terminal.expect("waiting")
    news.set()
    await terminal.expect("waiting\nnews")


async def test_a_loop_around_drain_has_every_frame_sent(ssh_terminal):
    async def app(session):
        for count in range(10):
            session.stdscr.addstr(0, 0, str(count))
            session.stdscr.noutrefresh()
            await session.drain()

    terminal = await ssh_terminal(app)
    assert await terminal.wait() == 0
    assert "".join(frame.screen.text for frame in terminal.frames) == "0123456789"


async def test_refreshing_curscr_repaints_from_scratch(ssh_terminal):
    async def app(session):
        session.stdscr.addstr(0, 0, "the same words")
        session.stdscr.refresh()
        async for _ in session:
            session.screen.curscr.refresh()

    terminal = await ssh_terminal(app)
    await terminal.expect("the same words")
    await terminal.type("l")
    await terminal.expect(lambda _: terminal.received.count(b"same") == 2)


async def test_the_first_write_is_the_apps_first_picture(ssh_terminal):
    terminal = await ssh_terminal(coroutine_app("noutrefresh"))
    await terminal.expect("window 7 -")
    assert len(terminal.frames) == 1


@pytest.mark.parametrize("then", ["waits", "ends"])
async def test_a_flash_is_ended_by_a_later_write(ssh_terminal, then):
    async def app(session):
        session.stdscr.refresh()
        session.screen.flash()
        if then == "waits":
            await session.read()

    terminal = await ssh_terminal(app)
    await terminal.expect(lambda _: b"\x1b[?5l" in terminal.received)
    assert terminal.frames[0].data.endswith(b"\x1b[?5h")
