"""`curseskit run`, in a real terminal."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import until
from tests.tmux import running

NOTEPAD = str(Path(__file__).parents[1] / "notepad.py")
RUN = (sys.executable, "-W", "error", "-m", "curseskit_server", "run")

AWKWARD = """
import atexit, os

atexit.register(os.mkdir, "tidied")

async def main(session):
    print("a stray print")
    session.stdscr.addstr(f"pid {os.getpid()} up")
    session.stdscr.noutrefresh()
    async for key in session:
        session.stdscr.addstr(f" {key}")
        session.stdscr.noutrefresh()
        await session.drain()
        while key.name == "s":
            pass
"""


@pytest.mark.parametrize("app", [f"{NOTEPAD}:coroutine", NOTEPAD], ids=["coroutine", "script"])
async def test_it_draws_types_resizes_and_gives_the_status(tmp_path, app):
    async with running(*RUN, app, cwd=tmp_path) as pane:
        await pane.expect("24x80 []")
        await pane.press("é", "Down")
        await pane.resize(30, 100)
        await pane.expect("30x100 [é down]")
        await pane.press("q")
        assert (await pane.expect_put_back(status=7)).split() == "the prompt status 7, stty kept".split()
    assert not list(tmp_path.iterdir())  # No host key, since there is no SSH.


async def test_a_crash_leaves_its_traceback_on_the_screen(tmp_path):
    async with running(*RUN, f"{NOTEPAD}:coroutine", cwd=tmp_path, rows=50) as pane:
        await pane.expect("50x80 []")
        await pane.press("!")
        text = await pane.expect_put_back(status=1)
    assert "in draw\n" in text and "\nZeroDivisionError: bang\n" in text
    assert "server's log" not in text and "curseskit_server" not in text


@pytest.fixture
async def awkward(tmp_path):
    (tmp_path / "app.py").write_text(AWKWARD)
    async with running(*RUN, "app:main", cwd=tmp_path, rows=70) as pane:
        await pane.expect(" up")
        yield pane


async def test_keys_are_the_apps_but_for_one_that_stops_it(awkward):
    await awkward.press("C-c", "C-z", "C-s")
    assert "stray" not in await awkward.expect("up ctrl+c ctrl+z ctrl+s")
    await awkward.press("C-\\")
    text = await awkward.expect_put_back(status=128 + signal.SIGQUIT)
    assert text.split() == "the prompt a stray print status 131, stty kept".split()


async def test_sigterm_puts_the_terminal_back(awkward):
    os.kill(int((await awkward.text()).split()[1]), signal.SIGTERM)
    await awkward.expect_put_back(status=128 + signal.SIGTERM)


@pytest.mark.parametrize("more", ["", "atexit.register(os.kill, os.getpid(), 1)"], ids=["plain", "with a late SIGHUP"])
async def test_it_ends_in_order_when_the_window_is_closed(tmp_path, more):
    (tmp_path / "app.py").write_text(AWKWARD + more)
    async with running(*RUN, "app:main", cwd=tmp_path) as pane:
        await pane.expect(" up")
        await pane.tmux("respawn-pane", "-k", "cat")
        await until((tmp_path / "tidied").exists)


async def test_an_app_that_spins_is_stopped_and_shown_where(awkward):
    await awkward.press("s")
    await awkward.expect("up s")
    await awkward.press("C-\\")
    assert re.search(r'app.py", line 1[45], in main', await awkward.expect_put_back(status=128 + signal.SIGQUIT))


async def test_a_mistake_is_one_line(tmp_path):
    async with running(*RUN, "nowhere:main", cwd=tmp_path) as pane:
        assert "\ncurseskit: there is no module 'nowhere'" in await pane.expect_put_back(status=1)


def test_it_needs_a_terminal():
    result = subprocess.run([*RUN, NOTEPAD], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert "needs a terminal" in result.stderr


DEBUGGED = """
import asyncio
from contextlib import asynccontextmanager
from curseskit_server import App

def look(secret):
    breakpoint()
    return secret

@asynccontextmanager
async def lifespan(server):
    yield look(1111 * 2)
    print("closed", server.port)

async def main(session):
    session.stdscr.addstr(f"state {session.state}")
    session.stdscr.noutrefresh()
    async for key in session:
        if key.name == "q":
            break
        found = look(1111 * 3) if key.name == "l" else await asyncio.to_thread(look, 1111 * 4)
        session.stdscr.addstr(f", {key} {found}")
        session.stdscr.noutrefresh()

app = App(function=main, lifespan=lifespan)
"""


async def test_breakpoint_gets_the_terminal_in_a_lifespan_a_session_and_a_thread(tmp_path):
    (tmp_path / "debugged.py").write_text(DEBUGGED)
    async with running(*RUN, "debugged:app", cwd=tmp_path, rows=50) as pane:
        for key, secret, then in [(None, 2222, "state 2222"), ("l", 3333, "2222, l 3333"), ("t", 4444, "3333, t 4444")]:
            if key:
                await pane.press(key)
            await pane.expect("(Pdb)")
            assert "alternate_on" not in await pane.modes()
            await pane.press("p secret", "Enter")
            await pane.expect(f"(Pdb) p secret\n{secret}\n(Pdb)")
            await pane.press("c", "Enter")
            assert "(Pdb)" not in await pane.expect(then)
        await pane.press("q")
        assert "closed 0" in await pane.expect_put_back(status=0)


async def test_reload_restarts_the_app_on_this_terminal(tmp_path):
    (tmp_path / "awkward.py").write_text(AWKWARD.replace("atexit.register", "print"))
    async with running(*RUN, "--reload", "awkward:main", cwd=tmp_path) as pane:
        await pane.expect(" up")
        (tmp_path / "awkward.py").write_text("import missing")
        await pane.expect("No module named 'missing'")
        await pane.press("q")
        await pane.expect_put_back(status=1)
