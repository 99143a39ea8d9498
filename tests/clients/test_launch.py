import asyncio
import gc
import os
import threading

import pytest

from curseskit_clients import Identity, launch
from curseskit_server import App, AuthorizedKeys, SetupError
from tests.clients.apps import echo
from tests.support import until

SCRIPT = """
import curses, sys

def main(stdscr):
    stdscr.addstr(f"{sys.argv[1:]} on {curses.LINES}x{curses.COLS}")
    return int(stdscr.getkey())

sys.exit(curses.wrapper(main))
"""


async def whoami(session):
    session.stdscr.addstr(f"{session.user} {session.fingerprint} {session.command}.")
    session.stdscr.noutrefresh()
    await session.read()


@pytest.fixture
def script(tmp_path):
    (tmp_path / "app.py").write_text(SCRIPT)
    return tmp_path / "app.py"


async def test_a_script_with_arguments_and_a_size(script):
    async with launch(script, "--fast", "two words", rows=10, cols=50) as terminal:
        await terminal.expect("['--fast', 'two words'] on 10x50")
        await terminal.type("7")
        assert await terminal.wait() == 7


async def test_a_function_by_name():
    async with launch("tests.clients.apps:echo") as terminal:
        await terminal.expect("hello tester")


async def test_a_program_that_a_signal_ends():
    async with launch(App(exec="sh", args=["-c", "kill -TERM $$"])) as terminal:
        assert await terminal.wait() == 143


async def test_each_user_has_a_key_of_their_own():
    async with launch(whoami, user="ann", command="go") as ann:
        bob, ann_again = await ann.another(user="bob"), await ann.another()
        await ann.expect(f"ann {ann.fingerprint} go.")
        await bob.expect(f"bob {bob.fingerprint} go.")
        assert ann_again.fingerprint == ann.fingerprint != bob.fingerprint
    assert ann.closed and bob.closed


async def test_the_server_is_on_loopback_for_its_terminals_alone_and_writes_no_key(tmp_path, monkeypatch):
    for variable in ("HOME", "XDG_STATE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    async with launch(echo) as terminal:
        assert terminal.server.host == "127.0.0.1"
        with pytest.raises(PermissionError, match="refused the key or password of user 'tester'"):
            await terminal.another(key=None)
    assert not list(tmp_path.iterdir())


async def test_the_apps_own_rules_for_logging_in(tmp_path):
    invited = Identity()
    (tmp_path / "keys").write_text(invited.public_key)
    async with launch(whoami, auth=AuthorizedKeys(tmp_path / "keys"), key=invited) as terminal:
        await terminal.expect(invited.fingerprint)
        with pytest.raises(PermissionError):
            await terminal.another(key=Identity())


async def test_without_a_pty():
    async with launch(echo, term=None) as terminal:
        assert await terminal.wait() == 1
        assert b"needs a terminal" in terminal.stderr


@pytest.mark.parametrize(
    ("app", "options", "problem", "message"),
    [
        ("no_such_file.py", {}, SetupError, "no_such_file.py"),
        (echo, {"row": 3}, SetupError, "option row.*rows"),
        (echo, {"lingre": 3}, SetupError, "option lingre.*linger"),
        (echo, {"args": ["a"]}, SetupError, "arguments follow it"),
        (echo, {"cols": "80"}, ValueError, "whole numbers"),
    ],
)
async def test_mistakes_are_named(app, options, problem, message):
    with pytest.raises(problem, match=message):
        async with launch(app, **options):
            pass


def in_use():
    # The event loop keeps the threads of its executor, and ends them when it closes.
    threads = {thread for thread in threading.enumerate() if not thread.name.startswith("asyncio_")}
    return asyncio.all_tasks(), threads, set(os.listdir("/dev/fd"))


@pytest.mark.parametrize("ending", ["plain", "dropped", "paused", "refused", "raised", "cancelled"])
@pytest.mark.parametrize("kind", ["coroutine", "script"])
async def test_nothing_is_left_behind(script, kind, ending):
    async def use():
        async with launch(echo if kind == "coroutine" else script) as terminal:
            await terminal.expect(lambda screen: screen.text)
            if ending == "dropped":
                await terminal.drop()
            elif ending == "paused":
                terminal.pause_reading()
            elif ending == "refused":
                await terminal.another(key=None)
            elif ending == "raised":
                raise KeyError
            elif ending == "cancelled":
                asyncio.current_task().cancel()
                await terminal.wait()

    gc.collect(1)
    tasks, threads, files = in_use()
    (outcome,) = await asyncio.gather(use(), return_exceptions=True)
    expected = {"refused": PermissionError, "raised": KeyError, "cancelled": asyncio.CancelledError}
    assert type(outcome) is expected.get(ending, type(None))
    assert in_use()[0] <= tasks
    assert len(in_use()[2]) <= len(files)
    await until(lambda: in_use()[1] <= threads)


@pytest.mark.parametrize("option", ["command", "env", "password"])
async def test_an_option_whose_default_is_none_takes_none(ssh_terminal, option):
    async def app(session):
        return 3

    assert await (await ssh_terminal(app, **{option: None})).wait() == 3
