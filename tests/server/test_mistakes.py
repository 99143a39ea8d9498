"""The ways in which newcomers name and write their first app."""

import asyncio
import curses
import functools
import sys

import pytest

import curseskit
from curseskit_clients import launch
from curseskit_server import App, SetupError
from tests.clients.apps import echo

COROUTINE = "async def main(session):\n    return 5\n"
BLOCKING = "def main(stdscr):\n    return 6\n"
FILES = {
    "first.py": COROUTINE,
    "plain.py": BLOCKING,
    "named.py": COROUTINE.replace("main", "game"),
    "whole.py": f"import curses\n{BLOCKING}\nraise SystemExit(curses.wrapper(main) + 1)",
    "yields.py": COROUTINE.replace("return", "yield"),
    "bundle/__init__.py": "",
    "bundle/status.py": "FIVE = 5",
    "bundle/app.py": "from .status import FIVE\n" + COROUTINE.replace("5", "FIVE"),
    "own/__init__.py": "import curses\ncurses.marked = True",
    "own/deep/app.py": BLOCKING,
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("first", "yields", "bundle")]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("app", "status"),
    [("first.py", 5), (App(module="first"), 5), (App(module="bundle.app"), 5), ("plain.py", 6), ("whole.py", 7)],
)
async def test_a_main_that_nothing_calls_is_the_app(project, ssh_terminal, app, status):
    assert await (await ssh_terminal(app)).wait() == status


async def test_the_package_of_a_blocking_app_is_imported_only_in_sessions(project, ssh_terminal):
    assert await (await ssh_terminal("own.deep.app:main")).wait() == 6
    assert "own" not in sys.modules
    assert not hasattr(curses, "marked")


@pytest.mark.parametrize(
    ("app", "advice"),
    [
        ("first", "did you mean first.py?"),
        ("first.main", "did you mean first:main?"),
        ("first:main()", "did you mean first:main?"),
        ("bundle.app", "did you mean bundle.app:main?"),
        ("bundle/app:main", "did you mean bundle.app:main?"),
        ("bundle/app.py", "serve it as bundle.app:FUNCTION"),
        ("named.py", "as in named.py:game"),
        ("yields:main", "has a `yield`"),
    ],
)
async def test_a_misnamed_app(project, ssh_terminal, app, advice):
    with pytest.raises(SetupError) as refusal:
        await ssh_terminal(app)
    assert advice in str(refusal.value)


async def test_an_app_that_was_called(ssh_terminal):
    with pytest.raises(SetupError, match="do not call it"):
        await ssh_terminal(echo(None))


async def test_decorated_coroutine_functions(ssh_terminal):
    async def app(given, status=0):
        return status + isinstance(given, curseskit.Session)

    @functools.wraps(app)
    def passes_on(session, status=10):
        return app(session, status)

    @functools.wraps(app)
    def runs_it(stdscr):
        return asyncio.run(app(stdscr, 30))

    for function, status in [(passes_on, 11), (functools.partial(passes_on, status=20), 21), (runs_it, 30)]:
        assert await (await ssh_terminal(function)).wait() == status


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda session: session.stdscr.addstr(99, 0, "x"), "getmaxyx()"),
        (lambda session: session.stdscr.addch(23, 79, "x"), "last cell"),
        (lambda session: session.stdscr.move(99, 0), "outside its window"),
        (lambda session: session.addstr("x"), "session.stdscr.addstr"),
        (lambda session: session.newwin(1, 1), "session.screen.newwin"),
        (lambda session: curseskit.init_pair(1, 2, 3), "session.screen.init_pair"),
        (lambda session: curses.ACS_HLINE, "constants are in curseskit"),
    ],
)
async def test_a_crash_comes_with_advice(ssh_terminal, caplog, mistake, advice):
    async def app(session):
        mistake(session)

    (note,) = (await (await ssh_terminal(app)).expect_crash()).__notes__
    assert advice in note
    assert note in caplog.text


async def test_a_forgotten_async():
    with pytest.raises(AssertionError, match="write `async def`"):
        async with launch(lambda session: session.stdscr) as terminal:
            await terminal.wait()


async def test_a_forgotten_refresh(ssh_terminal):
    async def app(session):
        session.stdscr.addstr("hello")
        await session.read()

    with pytest.raises(AssertionError, match="after refresh"):
        await (await ssh_terminal(app)).expect("hello", timeout=0.01)


@pytest.mark.parametrize(
    ("method", "given", "advice"),
    [
        ("press", curses.KEY_UP, "takes names"),
        ("press", "Ctrl-C", "'ctrl+c'"),
        ("type", b"a", "takes text"),
        ("paste", b"a", "takes text"),
        ("send", "a", "takes bytes"),
    ],
)
async def test_input_of_the_wrong_kind(ssh_terminal, method, given, advice):
    with pytest.raises((TypeError, ValueError)) as refusal:
        await getattr(await ssh_terminal(echo), method)(given)
    assert advice in str(refusal.value)
