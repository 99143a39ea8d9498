import asyncio
import re
import sys

import pytest

from curseskit_server import SetupError
from tests.clients.apps import echo
from tests.clients.project import run, run_pytest

APP = """
async def main(session):
    session.stdscr.addstr("hello")
    session.stdscr.noutrefresh()
    await session.read()
    raise LookupError("the app's own mistake")
"""

TESTS = """
import asyncio, gc, os, threading
import pytest, pytest_asyncio

def in_use():
    threads = [thread for thread in threading.enumerate() if not thread.name.startswith("asyncio_")]
    return len(threads), len(os.listdir("/dev/fd"))

@pytest_asyncio.fixture(loop_scope="module")
async def nothing_left():
    before = asyncio.all_tasks() - {asyncio.current_task()}, in_use()
    yield
    assert (asyncio.all_tasks() - {asyncio.current_task()}, in_use()) == before
    gc.collect()

@pytest.mark.asyncio(loop_scope="module")
@pytest.mark.parametrize("turn", [1, 2])
async def test_on_a_loop_that_outlives_it(nothing_left, ssh_terminal, turn):
    for user in "ab":
        await (await ssh_terminal("app:main", user=user)).expect("hello")

@pytest_asyncio.fixture
async def terminal(ssh_terminal):
    terminal = await ssh_terminal("app:main", rows=1, cols=7)
    yield terminal
    assert not terminal.closed

MARK
async def test_from_a_fixture(terminal):
    assert terminal._waiter.timeout == 33
    await terminal.expect("hello")

MARK
async def test_snapshot(terminal):
    await terminal.expect_snapshot()

MARK
async def test_crash_unseen(ssh_terminal):
    await (await ssh_terminal("app:main")).press("a")

MARK
async def test_crash_behind_an_assertion(ssh_terminal):
    terminal = await ssh_terminal("app:main")
    await terminal.press("a")
    assert await terminal.wait() == 0
"""

FORGETFUL = """
import pytest

def test_not_async(ssh_terminal):
    ssh_terminal("app:main")

@pytest.mark.asyncio
async def test_no_await(ssh_terminal):
    terminal = await ssh_terminal("app:main")
    terminal.expect("never there")
"""

UNRELATED = """
import sys

def test_little_is_imported():
    ours = {name for name in sys.modules if name.startswith(("curseskit", "asyncssh", "asyncio", "cryptography"))}
    assert ours == {"curseskit_clients", "curseskit_clients._plugin", "curseskit_clients._running_test"}
"""


def project(folder, mode):
    (folder / "pytest.ini").write_text(f"[pytest]\nasyncio_mode = {mode}\nssh_terminal_timeout = 33\n")
    (folder / "app.py").write_text(APP)
    (folder / "test_it.py").write_text(TESTS.replace("MARK", "@pytest.mark.asyncio" if mode == "strict" else ""))
    return folder / "__snapshots__" / "test_it" / "test_snapshot.txt"


def failures(output):
    return set(re.findall(r"^(FAILED|ERROR) test_it.py::(\w+)", output, re.MULTILINE))


CRASHES = {("FAILED", "test_crash_unseen"), ("FAILED", "test_crash_behind_an_assertion")}


def test_strict_mode_in_ci(tmp_path):
    snapshot = project(tmp_path, "strict")
    output = run_pytest("--show-capture=no", cwd=tmp_path, status=1)
    assert failures(output) == CRASHES | {("FAILED", "test_snapshot")}, output
    assert " 3 failed, 3 passed in " in output
    assert output.partition("short test summary")[0].count("LookupError: the app's own mistake") == 2
    assert "curseskit_clients/" not in output  # A failure points at the test, and not into the client.
    assert not snapshot.exists()


@pytest.mark.slow
def test_auto_mode_under_xdist_updating_screens(tmp_path):
    snapshot = project(tmp_path, "auto")
    snapshot.parent.mkdir(parents=True)
    snapshot.write_text("out of date")
    output = run_pytest("-n2", "--update-screens", cwd=tmp_path, status=1)
    assert failures(output) == CRASHES, output
    assert " 2 failed, 4 passed in " in output
    assert snapshot.read_text("utf-8") == "┌───────┐\n│hello  │\n└───────┘\n"


def test_a_forgotten_await_fails_the_test(tmp_path):
    project(tmp_path, "strict")
    (tmp_path / "test_it.py").write_text(FORGETFUL)
    output = run_pytest(cwd=tmp_path, status=1)
    assert failures(output) == {("FAILED", "test_not_async"), ("FAILED", "test_no_await")}, output
    assert "test_it.py:5: ssh_terminal() was never awaited." in output
    assert "test_it.py:10: expect() was never awaited." in output


def test_a_run_that_does_not_use_it(tmp_path):
    (tmp_path / "test_it.py").write_text(UNRELATED)
    alone = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}  # Even pytest-asyncio need not be there.
    output = run(sys.executable, "-W", "error", "-m", "pytest", "-p", "curseskit", cwd=tmp_path, **alone)
    assert " 1 passed in " in output


async def test_which_terminals_share_a_server(ssh_terminal):
    async def other(session):
        await echo(session)

    first = await ssh_terminal(echo, linger=5)
    assert (await ssh_terminal(echo, user="bob", rows=5)).server is first.server
    assert (await ssh_terminal(echo, linger=5)).server is first.server
    assert (await ssh_terminal(echo, linger=6)).server is not first.server
    assert (await ssh_terminal(other)).server is not first.server


async def test_terminals_opened_at_once_share_a_server(ssh_terminal):
    terminals = await asyncio.gather(*(ssh_terminal(echo) for _ in range(3)))
    assert len({terminal.server for terminal in terminals}) == 1


async def test_a_server_that_could_not_start_is_tried_again(ssh_terminal, tmp_path):
    with pytest.raises(SetupError):
        await ssh_terminal(tmp_path / "app.py")
    (tmp_path / "app.py").write_text("print('here now')")
    await (await ssh_terminal(tmp_path / "app.py")).expect("here now")
