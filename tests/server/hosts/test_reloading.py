"""`--reload` restarts a coroutine app in the open terminals when its files change."""

import sys

import pytest

from curseskit_clients import launch
from curseskit_server import App, Guests, SetupError, serve
from curseskit_server._internal import fresh_modules
from tests.server.sessions.looking import is_restored

APP = """
from contextlib import asynccontextmanager
from curseskit import Key
from curseskit_server import App
import wording

def note(step):
    with open("steps", "a") as steps:
        print(step, wording.WORD, file=steps)

@asynccontextmanager
async def lifespan(server):
    note("open")
    yield wording.WORD
    note("close")

async def main(session):
    session.stdscr.addstr(f"version {session.state}")
    session.stdscr.noutrefresh()
    try:
        async for event in session:
            if event == Key("x"):
                raise ValueError("pressed \\x1b[2Jx")
            if event == Key("q"):
                return 4
    finally:
        note("left")

async def word(command):
    command.stdout.write(command.state.encode())

app = App(function=main, lifespan=lifespan, commands={"word": word})
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "edited.py").write_text(APP)
    (tmp_path / "wording.py").write_text("WORD = 'one'")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr("curseskit_server._hosts.reloading.LOOK_EVERY", 0.01)
    with fresh_modules("edited:app"):
        yield tmp_path


@pytest.mark.parametrize("name", ["edited:app", "edited.py"])
async def test_a_change_restarts_the_lifespan_and_every_session(project, name):
    async with launch(name, reload=True) as first:
        second = await first.another()
        await second.expect("version one")
        (project / "wording.py").write_text("WORD = 'two'")  # The size and the second are the same.
        for terminal in (first, second):
            await terminal.expect("version two")
        steps = (project / "steps").read_text().splitlines()
        assert steps == ["open one", "left one", "left one", "close one", "open two"]
        assert (await first.run("word")).stdout == b"two"
        (project / "edited.py").write_text(APP.replace("version", "edition"))
        assert "version" not in await first.expect("edition two")
        await first.press("q")
        assert await first.wait() == 4
        assert is_restored(first)
    assert (project / "steps").read_text().endswith("left two\nclose two\n")


async def test_a_crash_is_shown_until_the_user_restarts_saves_or_leaves(project):
    async with launch("edited:app", reload=True, cols=200) as terminal:
        for recover in (lambda: terminal.press("r"), None):
            await terminal.press("x")
            screen = await terminal.expect("ValueError: pressed ^[[2Jx")
            assert 'edited.py", line 23, in main' in screen and "curseskit_server" not in screen
            await recover() if recover else (project / "wording.py").write_text("WORD = 'one more'")
            await terminal.expect("version one")
        await terminal.press("x")
        await terminal.expect("ValueError")
        await terminal.press("q")
        assert await terminal.wait() == 1


async def test_files_that_cannot_be_loaded_are_shown_until_they_are_mended(project):
    async with launch("edited:app", reload=True, cols=200) as terminal:
        await terminal.expect("version one")
        (project / "wording.py").write_text("WORD = (")
        assert "importlib" not in await terminal.expect("SyntaxError")
        await (await terminal.another()).expect("SyntaxError")
        assert b"SyntaxError" in (await terminal.run("word")).stderr
        (project / "wording.py").write_text("from more_wording import WORD")
        await terminal.expect("No module named 'more_wording'")
        (project / "more_wording.py").write_text("WORD = 1 / 0")
        await terminal.expect("ZeroDivisionError")
        (project / "more_wording.py").write_text("WORD = 'mended'")
        await terminal.expect("version mended")
        (project / "edited.py").write_text(APP.replace('note("open")', "open('missing.db')"))
        await terminal.expect("in lifespan")


async def test_a_failure_to_load_that_is_mended_elsewhere_is_retried_by_a_key(project):
    async with launch("edited:app", reload=True, cols=200) as terminal:
        await terminal.expect("version one")
        (project / "edited.py").write_text(APP.replace('note("open")', "open('missing.db').close()"))
        await terminal.expect("FileNotFoundError")
        (project / "missing.db").touch()
        await terminal.press("r")
        await terminal.expect("version one")


@pytest.mark.parametrize("reach", [{"host": "0.0.0.0"}, {"proxy_from": ["127.0.0.1"]}])
async def test_it_is_refused_where_others_would_see_the_tracebacks(project, reach):
    with pytest.raises(SetupError, match="--reload shows tracebacks"):
        async with serve("edited:app", reload=True, port=0, auth=Guests(), host_key="key", **reach):
            pass
    assert not (project / "steps").exists()


@pytest.mark.parametrize("app", [App(exec="cat"), is_restored])
async def test_it_is_refused_where_it_could_do_nothing(project, app):
    with pytest.raises(SetupError, match="--reload is for a coroutine app that is given by name"):
        async with serve(app, reload=True, port=0, auth=Guests(), host_key="key"):
            pass
