"""`fresh=True`."""

import sys
from importlib import import_module

import pytest

from curseskit_clients import launch
from curseskit_server import App, SetupError
from tests.clients.apps import echo

GUESTBOOK = """
from contextlib import asynccontextmanager
from curseskit_server import App
import guestbook_store

GREETING = "hello"

@asynccontextmanager
async def lifespan(server):
    guestbook_store.names.append("opened")
    yield

async def main(session):
    import guestbook_store as imported_late
    imported_late.names.append(session.user)
    session.stdscr.addstr(f"{GREETING} {' '.join(guestbook_store.names)}.")
    session.stdscr.noutrefresh()
    await session.read()

app = App(function=main, lifespan=lifespan)
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "guestbook.py").write_text(GUESTBOOK)
    (tmp_path / "guestbook_store.py").write_text("names = []")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("guestbook", "guestbook_store"):
        sys.modules.pop(name, None)


async def seen(app, **options):
    async with launch(app, **options) as terminal:
        return (await terminal.expect(".")).text


@pytest.mark.parametrize("app", ["guestbook:app", "guestbook.py:app", {"book": "guestbook:app"}], ids=str)
async def test_a_fresh_server_sees_nothing_of_others_and_leaves_them_nothing(app):
    assert await seen(app, user="ann") == "hello opened ann."
    assert await seen(app, user="bob", fresh=True) == "hello opened bob."
    assert await seen(app, user="cat", fresh=True) == "hello opened cat."
    assert await seen(app, user="dan") == "hello opened ann opened dan."


async def test_the_terminals_of_one_test_share_the_copy_which_the_test_can_patch(ssh_terminal, monkeypatch):
    ann = await ssh_terminal("guestbook:app", user="ann", fresh=True)
    await ann.expect("hello opened ann.")
    monkeypatch.setattr("guestbook.GREETING", "welcome")
    await (await ssh_terminal("guestbook:app", user="bob", fresh=True)).expect("welcome opened ann bob.")
    await (await ssh_terminal("guestbook:app", user="cat")).expect("welcome opened ann bob cat.")


async def test_a_demo_can_be_fresh():
    name = "curseskit_server.demos.chat"
    original = import_module(name)
    async with launch(f"{name}:main", fresh=True) as terminal:
        await terminal.expect("1 here")
        assert import_module(name) is not original
    assert import_module(name) is original


async def test_what_cannot_be_imported_again_is_refused_and_a_command_is_fresh_anyway():
    for app in (echo, App(function=echo), {"echo": echo}, None):
        with pytest.raises(SetupError, match="give it by name"):
            await seen(app, fresh=True)
    assert await seen(["echo", "new."], fresh=True) == "new."
