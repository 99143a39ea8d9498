import asyncio
import signal
from contextlib import AsyncExitStack

import pytest

from tests.server.cli.running import get, serving, starting

COROUTINE = """\
import sys, threading, time

async def main(session):
    session.screen.curs_set(0)
    session.stdscr.addstr("ready")
    session.stdscr.refresh()
    async for key in session:
        if key.name == "q":
            return 0
        if key.name == "t":
            threading.Thread(target=time.sleep, args=(1000,)).start()
        if key.name == "b":
            print("blocking", flush=True)
            time.sleep(1000)
        session.stdscr.addstr(1, 0, f"got {key.name}")
        session.stdscr.refresh()
"""

SLOW_TO_RESTORE = """
from curseskit_server._cli import stopping
from curseskit_server._sessions.attachment import Attachment

stopping.ENDING_TIME = 1.6
dismiss = Attachment.dismiss
Attachment.dismiss = lambda *arguments: (time.sleep(0.3), dismiss(*arguments))
"""

FILLING = """\
import asyncio, signal

async def main(session):
    session.screen.curs_set(0)
    session.stdscr.addstr("ready")
    session.stdscr.refresh()
    async for key in session:
        for _ in range(20_000):
            asyncio.get_running_loop().call_soon_threadsafe(int)
        signal.raise_signal(signal.SIGTERM)
"""

SCRIPT = """\
import curses

stdscr = curses.initscr()
curses.curs_set(0)
stdscr.addstr("ready")
stdscr.refresh()
while True:
    stdscr.getch()
"""

CONFIG = r"""
no_auth = true
apps.coroutine.function = "room:main"
apps.script.script = "game.py"
apps.program = { exec = "sh", args = ["-c", 'printf "\033[?1049h\033[?25lready"; read line'] }
"""


@pytest.fixture
def site(tmp_path):
    for name, text in {"room.py": COROUTINE, "game.py": SCRIPT, "site.toml": CONFIG}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def room(site, *options):
    return serving("--no-auth", *options, "room:main", cwd=site)


async def assert_dismissed(terminal):
    assert await terminal.wait() == 1
    assert "ready" not in terminal.screen.text
    assert "The server is shutting down." in terminal.screen.text + terminal.stderr.decode()
    for left, entered in ((b"\x1b[?1049l", b"\x1b[?1049h"), (b"\x1b[?25h", b"\x1b[?25l")):
        assert terminal.received.rindex(left) > terminal.received.rindex(entered)


async def test_sigterm_restores_the_terminals_of_every_kind_of_app(site):
    async with serving("--config", "site.toml", cwd=site) as server, AsyncExitStack() as stack:
        names = ("coroutine", "script", "program")
        terminals = [await stack.enter_async_context(server.connect(command=name)) for name in names]
        for terminal in terminals:
            await terminal.expect("ready")
        assert await server.stop() == 0
        for terminal in terminals:
            await assert_dismissed(terminal)
    assert [entry["reason"] for entry in server.events("session_ended")] == ["shutdown"] * 3
    assert not server.events("exit_forced")


async def test_a_signal_is_heard_while_the_loops_wakeup_pipe_is_full(site):
    (site / "filling.py").write_text(FILLING)
    async with serving("--no-auth", "filling:main", cwd=site) as server, server.connect() as terminal:
        await terminal.expect("ready")
        await terminal.press("x")
        await assert_dismissed(terminal)
        assert await server.wait() == 0
    assert len(server.events("signal")) == 1


async def test_draining_admits_nobody_and_ends_with_the_last_user(site):
    async with room(site, "--drain-timeout", "1h", "--metrics-port", 0) as server, server.connect() as terminal:
        await terminal.expect("ready")
        server.process.terminate()
        assert (await server.event("draining"))["sessions"] == 1
        port = (await server.event("listening"))["metrics_port"]
        assert (await get(port, "/healthz"))[0] == 503
        assert 'curseskit_sessions{app="room",transport="ssh"} 1.0\n' in (await get(port, "/metrics"))[1]
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection("127.0.0.1", server.port)
        await terminal.press("x")
        await terminal.expect("got x")
        await terminal.press("q")
        assert await terminal.wait() == 0
        assert await server.wait() == 0


async def test_a_new_server_can_take_the_port_of_one_that_drains(site):
    async with room(site, "--drain-timeout", "1h") as old, old.connect() as staying:
        await staying.expect("ready")
        old.process.terminate()
        await old.event("draining")
        async with room(site, "--port", old.port) as new, old.connect() as newcomer:
            await newcomer.expect("ready")
            await new.event("session_started")
        await staying.press("x")
        await staying.expect("got x")


async def test_draining_ends_when_its_time_is_up(site):
    async with room(site, "--drain-timeout", "0.2") as server, server.connect() as terminal:
        await terminal.expect("ready")
        assert await server.stop(signal.SIGHUP) == 0
        await assert_dismissed(terminal)


async def test_a_second_signal_cuts_draining_short(site):
    async with room(site, "--drain-timeout", "1h") as server, server.connect() as terminal:
        await terminal.expect("ready")
        server.process.send_signal(signal.SIGINT)
        await server.event("draining")
        assert await server.stop(signal.SIGINT) == 0
        await assert_dismissed(terminal)


async def test_a_thread_that_an_app_left_does_not_keep_the_process(site):
    async with room(site) as server, server.connect() as terminal:
        await terminal.expect("ready")
        await terminal.press("t")
        await terminal.expect("got t")
        assert await server.stop() == 0
        assert server.events("exit_forced")


async def test_an_app_that_blocks_the_loop_does_not_keep_other_terminals_from_being_restored(site):
    async with room(site) as server, server.connect() as culprit, server.connect() as other:
        await culprit.expect("ready")
        await other.expect("ready")
        await culprit.send(b"b")
        await server.until(lambda: "blocking" in server.out)
        await server.stop()
        await assert_dismissed(other)


async def test_every_terminal_is_restored_however_long_that_takes(site):
    """Eight that are slow stand for tens of thousands."""
    (site / "room.py").write_text(COROUTINE + SLOW_TO_RESTORE)
    async with room(site) as server, AsyncExitStack() as stack:
        terminals = [await stack.enter_async_context(server.connect()) for _ in range(8)]
        for terminal in terminals:
            await terminal.expect("ready")
        await server.stop()
        for terminal in terminals:
            await assert_dismissed(terminal)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
async def test_a_signal_ends_a_start_that_hangs(site, number, status):
    (site / "slow.py").write_text(f"import time\nprint('importing', flush=True)\ntime.sleep(1000)\n{COROUTINE}")
    # A shell starts its background jobs with SIGINT ignored, and children inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        async with starting("--no-auth", "slow:main", cwd=site) as server:
            await server.until(lambda: server.out)
            assert await server.stop(number) == status
    finally:
        signal.signal(signal.SIGINT, before)
    assert server.log == []
