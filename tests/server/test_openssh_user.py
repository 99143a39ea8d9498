"""What a person gets who types `ssh` in a real terminal."""

import os
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from curseskit_clients import Identity
from curseskit_server import AuthorizedKeys, serve
from tests.support import require
from tests.tmux import running

NOTEPAD = str(Path(__file__).with_name("notepad.py"))
kinds = pytest.mark.parametrize("app", [f"{NOTEPAD}:coroutine", NOTEPAD], ids=["coroutine", "script"])


@pytest.fixture
def serving(tmp_path):
    me = Identity()
    me._key.write_private_key(tmp_path / "key")
    (tmp_path / "key").chmod(0o600)
    (tmp_path / "keys").write_text(me.public_key)
    return lambda app: serve(app, port=0, auth=AuthorizedKeys(tmp_path / "keys"), host_key=tmp_path / "host")


@pytest.fixture
def ssh(tmp_path):
    def ssh(server, *command, term="screen-256color", **size):
        options = ["IdentitiesOnly=yes", "IdentityAgent=none", "UserKnownHostsFile=known", "StrictHostKeyChecking=no"]
        words = ["-F", os.devnull, "-i", "key", "-q", "-t", *(f"-o{option}" for option in options), "-p", server.port]
        return running("env", f"TERM={term}", require("ssh"), *words, "ann@127.0.0.1", *command, cwd=tmp_path, **size)

    return ssh


@kinds
async def test_it_draws_types_resizes_and_gets_the_status(serving, ssh, app):
    async with serving(app) as server, ssh(server) as pane:
        assert "the prompt" not in await pane.expect("24x80 []")
        assert await pane.modes() >= {"alternate_on", "keypad_cursor_flag", "mouse_any_flag"}
        assert "cursor_flag" not in await pane.modes()
        assert "\x1b[31m\x1b[44m24x80" in await pane.text("-e")
        await pane.press("a", "世", "Down")
        await pane.expect("24x80 [a 世 down]")
        await pane.resize(30, 100)
        lines = [line.rstrip() for line in (await pane.expect(" " * 93 + "corner")).splitlines()]
        assert lines == ["", " 30x100 [a 世 down]", *[""] * 27, " " * 93 + "corner"]
        await pane.press("q")
        assert "corner" not in await pane.expect_put_back(status=7)


@kinds
async def test_a_crash_is_one_plain_line(serving, ssh, app):
    async with serving(app) as server, ssh(server) as pane:
        await pane.expect("24x80 []")
        await pane.press("!")
        lines = (await pane.expect_put_back(status=1)).strip().splitlines()
        assert len(lines) == 3
        assert lines[1].startswith("Sorry, the app crashed.")


async def test_a_server_that_stops_puts_the_terminal_back(serving, ssh):
    async with AsyncExitStack() as outlasting_the_server:
        async with serving(NOTEPAD) as server:
            pane = await outlasting_the_server.enter_async_context(ssh(server))
            await pane.expect("24x80 []")
        assert "The server is shutting down." in await pane.expect_put_back(status=1)


async def test_two_users_with_different_terminals_meet_in_the_chat(serving, ssh):
    async with serving(None) as server, ssh(server) as first:
        await first.expect("Choose an app")
        await first.press("Enter")
        await first.expect("ann joined")
        async with ssh(server, "chat", term="vt100", rows=10, cols=40) as second:
            await second.expect("ann#")
            await second.press("good morning", "Enter")
            await first.expect(" good morning")
        await first.expect(" left")
        await first.press("C-c")
        await first.expect("Choose an app")
        await first.press("q")
        await first.expect_put_back(status=0)
