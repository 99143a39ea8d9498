"""Any program, given as a list, with a working directory and an isolation."""

import sys

import pytest

from curseskit_clients import launch
from curseskit_server import App, SetupError
from tests.clients.apps import echo
from tests.support import require


@pytest.mark.parametrize("isolation", [None, "process", "sandbox"])
async def test_a_program_in_a_working_directory(ssh_terminal, tmp_path, isolation):
    (tmp_path / "notes.txt").write_text("the first line\n")
    terminal = await ssh_terminal([require("less"), "notes.txt"], cwd=tmp_path, isolation=isolation)
    await terminal.expect("the first line")
    await terminal.expect("notes.txt", style="reverse")
    await terminal.press("q")
    assert await terminal.wait() == 0


async def test_a_sandbox_may_write_its_working_directory_and_not_read_beside_it(ssh_terminal, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "beside").write_text("private")
    program = tmp_path / "work" / "copy"
    program.write_text('#!/bin/sh\necho "$1" >made; cat ../beside >>made\n')
    program.chmod(0o755)
    for isolation, status, made in [("process", 0, "a b\nprivate"), ("sandbox", 1, "a b\n")]:
        terminal = await ssh_terminal(["./copy"], "a b", cwd=program.parent, isolation=isolation)
        assert (await terminal.wait(), (program.parent / "made").read_text()) == (status, made)


async def test_a_script_takes_an_isolation_and_then_a_working_directory(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "work").mkdir()
    (tmp_path / "app.py").write_text("import os; print('in', os.path.basename(os.getcwd()))")
    with pytest.raises(SetupError, match='cwd needs a process of its own: add isolation="process"'):
        await ssh_terminal("app.py", cwd="work")
    await (await ssh_terminal("app.py", cwd="work", isolation="process")).expect("in work")


async def test_a_command_gets_the_variables_that_the_test_gives(ssh_terminal):
    for value in ("one", "two"):
        terminal = await ssh_terminal(["printenv", "MINE"], env={"MINE": value})
        await terminal.expect(value)


async def test_the_crash_of_a_script_in_a_process_is_seen(ssh_terminal, tmp_path):
    (tmp_path / "app.py").write_text("raise LookupError('far away')")
    terminal = await ssh_terminal(tmp_path / "app.py", isolation="process")
    assert "far away" in str(await terminal.expect_crash())


async def test_terminals_on_the_same_command_share_a_server(ssh_terminal, tmp_path):
    command = [sys.executable, "-V"]
    first = await ssh_terminal(command)
    assert (await ssh_terminal([sys.executable, "-V"])).server is first.server
    assert (await ssh_terminal(command, cwd=tmp_path)).server is not first.server
    command[1] = "-h"
    assert (await ssh_terminal(command)).server is not first.server


@pytest.mark.parametrize(
    ("app", "options", "message"),
    [
        ([], {}, "a command is a list of words"),
        (["no-such-program"], {}, "there is no such command"),
        (["sh"], {"cwd": "no-such-folder"}, "cwd: there is no folder no-such-folder"),
        (["sh"], {"isolation": "thread"}, "a command cannot run in a thread"),
        (["sh"], {"isolation": "jail"}, "isolation"),
        (echo, {"isolation": "process"}, "isolation"),
        ({"one": App(exec="sh")}, {"isolation": "process"}, "for one app"),
    ],
)
async def test_mistakes_are_named(app, options, message):
    with pytest.raises(SetupError, match=message):
        async with launch(app, **options):
            pass
