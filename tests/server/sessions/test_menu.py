import pytest

from curseskit import Key
from curseskit._frame import SHELL_MODES
from curseskit_clients import Identity
from curseskit_server import App
from tests.server.sessions.looking import drop_and_linger, is_restored, sessions


def named(name):
    async def main(session):
        session.stdscr.addstr(f"in {name} ")
        session.stdscr.refresh()
        async for event in session:
            session.stdscr.addstr(str(event))
            session.stdscr.refresh()

    return main


FEW = {
    "chat": App(function=named("chat"), description="Talk to 日本 and others"),
    "clock": App(function=named("clock"), description="No \x1b[2J here"),
    "go": App(function=named("go")),
}
MANY = {f"app{n}": named(f"app{n}") for n in range(1, 61)}


async def test_what_it_looks_like(ssh_terminal):
    terminal = await ssh_terminal(FEW, rows=12, cols=60)
    screen = await terminal.expect("quit")
    assert screen.text.split("\n") == [
        "",
        "  Choose an app",
        "",
        "  > 1  chat   Talk to 日本 and others",
        "    2  clock  No ^[[2J here",
        "    3  go",
        "",
        "  ↑↓ move   enter open   q quit   1-9 open by number",
    ]
    assert (screen[3, 20].reverse, screen[4, 20].reverse, screen.modes.cursor) == (True, False, 0)
    await terminal.resize(2, 24)
    await terminal.expect(lambda screen: screen.lines == ["  > 1  chat   Talk to …", "    2  clock  No ^[[2J …"])
    await terminal.resize(1, 1)
    await terminal.press("j")
    await terminal.resize(12, 60)
    await terminal.expect("> 2  clock")


@pytest.mark.parametrize(
    ("keys", "name"),
    [("enter", "chat"), ("down enter", "clock"), ("j j k enter", "clock"), ("up enter", "go"), ("9 x 3", "go")],
)
@pytest.mark.parametrize("term", ["xterm-256color", "vt100"])
async def test_choosing(ssh_terminal, keys, name, term):
    terminal = await ssh_terminal(FEW, term=term)
    await terminal.expect("Choose an app")
    await terminal.press(*keys.split())
    assert (await terminal.expect(f"in {name}")).text == f"in {name}"


async def test_keys_typed_ahead_reach_the_app(ssh_terminal):
    terminal = await ssh_terminal(FEW)
    await terminal.send(b"j\rq1\x1b[A" + b"z" * 200 + b".")
    await terminal.expect(lambda screen: screen.text.replace("\n", "") == "in clock q1up" + "z" * 200 + ".")


@pytest.mark.parametrize("key", ["q", "escape", "ctrl+c", "ctrl+d"])
async def test_leaving_puts_the_terminal_back(ssh_terminal, key):
    terminal = await ssh_terminal(FEW)
    await terminal.expect("Choose an app")
    await terminal.press(key)
    assert await terminal.wait() == 0
    assert (terminal.screen.text, terminal.screen.modes, terminal.screen.alternate) == ("", SHELL_MODES, False)


async def test_a_long_list_scrolls_with_keys_and_the_mouse(ssh_terminal):
    terminal = await ssh_terminal(MANY, rows=15)
    await terminal.expect("1 of 60")
    await terminal.press("pagedown", "pagedown")
    await terminal.expect(">    app21")
    await terminal.press("G")
    await terminal.expect("60 of 60")
    await terminal.scroll(5, 9, -3)
    await terminal.expect(">    app57")
    await terminal.click("app53")
    await terminal.expect("in app53")


async def test_the_list_of_sessions_is_live_and_the_choice_stays_on_its_session(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setattr("curseskit_server._routes.menu._REFRESH", 0.05)
    key, watchers = Identity(), tmp_path / "watchers"
    watchers.write_text(key._key.export_public_key().decode())
    watcher = await ssh_terminal(FEW, key=key, command="watch", watchers=watchers)
    await watcher.expect("There are none now")
    await watcher.press("enter", "down", "1")
    users = []
    for name in FEW:
        users.append(await ssh_terminal(FEW, user=f"{name}-user", command=name))
        await watcher.expect(f"{name}-user")
    await watcher.press("j")
    await watcher.expect("> 2")
    await users[0].drop()
    await watcher.expect_gone("chat-user")
    await watcher.press("enter")
    await watcher.expect("in clock")


async def exits(session):
    session.stdscr.addstr("status?")
    session.stdscr.refresh()
    async for event in session:
        if isinstance(event, Key):
            return int(event.name)


RETURNING = {"plain": App(function=exits), "back": App(function=exits, return_to_menu=True)}


async def test_quitting_an_app_that_asks_for_it_returns_to_its_entry_even_after_a_reattach(ssh_terminal):
    first = await ssh_terminal(RETURNING, linger=60, max_sessions=1)
    for keys, text in (("2", "status?"), ("0", "> 2  back"), ("\n", "status?")):
        await first.type(keys)
        await first.expect(text)
    await drop_and_linger(first)
    second = await first.another()
    for keys, text in (("2", "status?"), ("0", "> 2  back"), ("1", "status?")):
        await second.type(keys)
        await second.expect(text)
    await second.type("0")
    assert await second.wait() == 0
    assert is_restored(second) and not sessions(second)


@pytest.mark.parametrize(("command", "status"), [("back", 0), (None, 3)])
async def test_an_app_that_was_named_or_that_fails_does_not_return(ssh_terminal, command, status):
    terminal = await ssh_terminal(RETURNING, command=command)
    await terminal.type("" if command else "2")
    await terminal.expect("status?")
    await terminal.type(str(status))
    assert await terminal.wait() == status
