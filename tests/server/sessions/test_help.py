from functools import partial

import pytest

from curseskit_clients import Identity
from curseskit_server import App, AuthorizedKeys
from tests.server.sessions.conftest import COUNTER

WATCHER, ADMIN, USER = Identity(), Identity(), Identity()


async def echo(session):
    session.stdscr.addstr(f"the app got {session.command}")
    session.stdscr.refresh()
    await session.read()


async def export(command):
    """Print every note.

    This is for programmers.
    """
    command.stdout.write(b"the app's command")


APPS = {
    "notes": App(function=echo, description="Notes \x1b[2J", commands={"export": export, "dump": partial(export)}),
    "日本": App(function=echo),
}


@pytest.fixture
def keys(tmp_path):
    for name, key in (("watchers", WATCHER), ("admins", ADMIN), ("users", USER)):
        (tmp_path / name).write_text(key.public_key)
    return {
        "watchers": tmp_path / "watchers",
        "admins": tmp_path / "admins",
        "auth": AuthorizedKeys(tmp_path / "users"),
    }


async def test_what_a_user_is_told(ssh_terminal, tmp_path):
    (tmp_path / "motd").write_text("Be kind.\n")
    terminal = await ssh_terminal(APPS, title="Night\x1b Market", motd=tmp_path / "motd", linger=60)
    result = await terminal.run("help")
    assert (result.status, result.stderr) == (0, b"")
    assert result.stdout.decode().splitlines() == [
        "Night Market",
        "",
        "Be kind.",
        "",
        "Apps:",
        "  ssh HOST                        Choose in a menu",
        "  ssh -t HOST notes               Notes ^[[2J",
        "  ssh -t HOST 日本",
        "",
        "Commands:",
        "  ssh HOST notes export           Print every note",
        "  ssh HOST notes dump",
        "  ssh -t HOST attach [ID or APP]  Go back to a session of yours",
        "  ssh HOST help                   Show this list",
    ]
    with_terminal = await terminal.another(command="help")
    assert (await with_terminal.wait(), with_terminal.screen.text) == (0, result.stdout.decode().rstrip())


@pytest.mark.parametrize(
    ("key", "listed"),
    [(USER, "notes"), (WATCHER, "sessions watch replay"), (ADMIN, "sessions watch replay admin")],
    ids=["user", "watcher", "admin"],
)
async def test_each_sees_only_what_they_may_run(ssh_terminal, keys, tmp_path, key, listed):
    terminal = await ssh_terminal(APPS, key=key, command="help", term=None, record=tmp_path / "casts", **keys)
    assert await terminal.wait() == 0
    words = ["notes", "attach", "sessions", "watch", "replay", "admin"]
    assert [word for word in words if f"HOST {word}".encode() in terminal.received] == listed.split()


@pytest.mark.parametrize("word", ["help", "replay"])
async def test_an_app_or_a_command_of_that_name_wins(ssh_terminal, keys, tmp_path, word):
    (tmp_path / "watchers").write_text(USER.public_key)
    options = {"key": USER, "command": word, "record": tmp_path / "casts", **keys}
    await (await ssh_terminal({word: echo, "other": echo}, **options)).expect(f"the app got {word}")
    await (await ssh_terminal({word: App(script=COUNTER)}, **options)).expect("count 0")
    await (await ssh_terminal(App(function=echo, commands={word: export}), **options)).expect("the app's command")


async def test_a_sole_coroutine_app_gets_the_words_on_a_terminal(ssh_terminal, keys, tmp_path):
    terminal = await ssh_terminal(echo, key=USER, command="help me", record=tmp_path / "casts", **keys)
    await terminal.expect("the app got help me")
    assert b"Show this list" in (await terminal.run("help")).stdout
    await (await terminal.another(key=USER, command="replay 3")).expect("the app got replay 3")
    await (await terminal.another(key=WATCHER, command="replay")).expect("Choose a recording")
    await (await terminal.another(key=WATCHER, command="help")).expect("Show this list")


async def test_a_sole_script_takes_no_words_so_a_terminal_is_shown_the_list(ssh_terminal):
    terminal = await ssh_terminal(App(script=COUNTER, description="Counts keys"), command="help")
    await terminal.expect("Apps:\n  ssh HOST       Counts keys\n")
