"""`terminal.run`: commands that have no terminal."""

import asyncio

import pytest

from curseskit_clients import CommandResult, _receiver, launch
from curseskit_server import App
from tests.clients.apps import echo


async def mirror(command):
    command.stdout.write((await command.stdin.read())[::-1])
    command.stderr.write(f"{command.user} {command.fingerprint} {list(command.args)}".encode())
    return 4


async def hang(command):
    command.stdout.write(b"half way")
    await asyncio.Event().wait()


async def crash(command):
    raise LookupError("in a command")


APP = App(function=echo, commands={"mirror": mirror, "hang": hang, "crash": crash})


async def test_bytes_pass_both_ways_as_the_same_user_and_the_terminal_goes_on(ssh_terminal):
    terminal = await ssh_terminal(APP, user="ann")
    data = bytes(range(256)) * 10_000
    said = f"ann {terminal.fingerprint} ['--all', 'a b']".encode()
    assert await terminal.run("mirror --all 'a b'", stdin=data) == CommandResult(4, data[::-1], said)
    await terminal.press("a")
    await terminal.expect("hello ann\nkey a")
    await terminal.drop()
    assert await terminal.run(["mirror", "--all", "a b"]) == CommandResult(4, b"", said)
    with pytest.raises(TypeError, match="takes bytes as stdin"):
        await terminal.run("mirror", stdin="text")


async def test_a_command_that_does_not_end_or_says_too_much(ssh_terminal, monkeypatch):
    terminal = await ssh_terminal(APP)
    with pytest.raises(AssertionError, match=r"Expected an exit status from 'hang', but 0\.05 s passed"):
        await terminal.run("hang", timeout=0.05)
    monkeypatch.setattr(_receiver, "MAX_RECORDED_BYTES", 1000)
    with pytest.raises(AssertionError, match="more than 1,000 bytes arrived"):
        await terminal.run("mirror", stdin=bytes(3_000_000))


async def test_a_commands_crash_fails_the_test_unless_it_is_expected():
    with pytest.raises(AssertionError, match="LookupError: in a command") as failure:
        async with launch(APP) as terminal:
            assert (await terminal.run("crash")).status == 1
            assert str(await terminal.expect_crash(timeout=3600)) == "in a command"
            await terminal.run("crash")
    assert str(failure.value).count("The app crashed") == 1
