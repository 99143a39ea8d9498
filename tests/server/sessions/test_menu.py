import os
import random

import pytest

from curseskit import Key
from curseskit_clients import Identity, launch
from curseskit_server import App, SetupError
from tests.support import until


@pytest.fixture(autouse=True)
def quick_refresh(monkeypatch):
    monkeypatch.setattr("curseskit_server._screens.menu.REFRESH", 0.02)


def is_restored(terminal):
    screen = terminal.screen
    return not screen.alternate and screen.modes == type(screen.modes)()


def row_of(name, ending):
    return lambda screen: any(f"  {name}" in line and line.endswith(ending) for line in screen.lines)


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


async def test_what_it_looks_like(ssh_terminal, tmp_path):
    (tmp_path / "motd").write_text("Be kind, and have fun at the cafe\u0301, which is open all night.\n")
    terminal = await ssh_terminal(FEW, rows=18, cols=44, title="Night Market", motd=tmp_path / "motd")
    await (await terminal.another(command="go")).expect("in go")
    screen = await terminal.expect("1 here")
    assert screen.text.split("\n") == [
        "",
        "  Night Market                    1 online",
        "",
        "  Be kind, and have fun at the cafe\u0301, which",
        "  is open all night.",
        " ▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄",
        "  > 1  chat",
        "       Talk to 日本 and others",
        " ▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀▀",
        "    2  clock",
        "       No ^[[2J here",
        "",
        "    3  go                         ● 1 here",
        "",
        "",
        "  ────────────────────────────────────────",
        "  ↑↓ move   enter open   q quit",
    ]
    assert (screen[7, 42].bg, screen[7, 43].bg, screen[9, 20].bg, screen.modes.cursor) == (30, None, None, 0)
    await terminal.resize(7, 34)
    short = [
        "  Night Market          1 online",
        "  Be kind, and have fun at the…",
        "",
        "  > 1  chat   Talk to 日本 and …",
        "    2  clock  No ^[[2J here",
        "    3  go               ● 1 here",
        "  ↑↓ move   enter open   q quit",
    ]
    await terminal.expect(lambda screen: screen.lines == short)
    await terminal.resize(2, 24)
    await terminal.expect(lambda screen: screen.lines == ["  > 1  chat   Talk to…", "    2  clock  No ^[[2…"])


@pytest.mark.parametrize("options", [{"term": "vt100"}, {"env": {"NO_COLOR": "1"}}])
async def test_without_colours_the_choice_is_in_reverse_and_the_signs_are_ascii(ssh_terminal, options):
    screen = await (await ssh_terminal(MANY, **options)).expect("up/down move")
    y, x = screen.find("> 1  app1")
    assert (screen[y, x].reverse, screen[y, x].bg, screen[y + 1, x].reverse) == (True, None, False)
    assert screen.text.replace("─", "").isascii()


async def test_the_choice_shows_at_any_size(ssh_terminal, tmp_path):
    (tmp_path / "motd").write_text("日本語の長い文 and words\n" * 40)
    terminal = await ssh_terminal(FEW, motd=tmp_path / "motd", title="題" * 50, fps=1000)
    sizes = random.Random(1)
    for rows in range(1, 16):
        await terminal.resize(rows, sizes.randrange(1, 12))
        await terminal.press("j")
        await terminal.resize(rows, sizes.randrange(12, 90))
        await terminal.expect(f"> {rows % 3 + 1}  ")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_the_message_is_read_as_people_save_it_and_again_when_it_changes(ssh_terminal, tmp_path, encoding):
    motd, draft = tmp_path / "motd", tmp_path / "draft"
    motd.write_bytes("\r\n\x1b[1;31mGrüße\x1b[0m\tall\x07 \r\n  of you\r\n\r\n".encode(encoding))
    terminal = await ssh_terminal(FEW, motd=motd)
    await terminal.expect("Choose an app\n\n  Grüße   all\n    of you\n ▄")
    draft.write_text("Closed on Friday", encoding)
    draft.replace(motd)
    assert "Grüße" not in await terminal.expect("Closed on Friday")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_text("x" * (16 * 1024 + 1)), "larger than 16 KiB"),
        (lambda path: path.write_bytes("Grüße".encode("cp1252")), "save it as UTF-8"),
        (os.mkfifo, "must be an ordinary file"),
    ],
)
async def test_a_bad_message_is_logged_once_or_stops_the_start(ssh_terminal, tmp_path, caplog, spoil, reason):
    (motd := tmp_path / "motd").write_text("Welcome")
    terminal = await ssh_terminal(FEW, motd=motd)
    await terminal.expect("Welcome")
    motd.unlink()
    spoil(motd)
    await terminal.expect_gone("Welcome")
    await (await terminal.another()).expect("Choose an app")
    assert (caplog.text.count("motd_unreadable"), reason in caplog.text) == (1, True)
    with pytest.raises(SetupError, match=f"--motd.*{reason}"):
        async with launch(FEW, motd=motd):
            pass


async def test_people_are_counted_and_only_ones_own_lingering_session_is_marked(ssh_terminal):
    key = Identity()
    ada = await ssh_terminal(FEW, key=key, command="clock", linger=60)
    await ada.another(key=Identity(), command="clock")
    own, others = await ada.another(key=key, command=None), await ada.another(key=Identity(), command=None)
    assert "resume" not in await own.expect(row_of("clock", "● 2 here"))
    await ada.drop()
    await own.expect(row_of("clock", "resume   ● 1 here"))
    assert "resume" not in await others.expect(row_of("clock", "● 1 here"))
    await own.type("2")
    await others.expect("2 online")


async def test_an_idle_menu_is_sent_nothing_for_a_change_that_it_does_not_show(ssh_terminal):
    terminal = await ssh_terminal(FEW)
    await terminal.expect("quit")
    await (await terminal.another()).expect("quit")
    await terminal.press("x", "j")
    await terminal.expect("> 2")
    assert len(terminal.frames) == 2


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
    assert terminal.screen.text == "" and is_restored(terminal)


async def test_a_long_list_scrolls_with_keys_and_the_mouse(ssh_terminal):
    terminal = await ssh_terminal(MANY, rows=15)
    await terminal.expect("1 of 60")
    await terminal.press("pagedown", "pagedown")
    await terminal.expect(">    app19")
    await terminal.press("G")
    await terminal.expect("60 of 60")
    await terminal.scroll(5, 9, -3)
    await terminal.expect(">    app57")
    await terminal.click("app53")
    await terminal.expect("in app53")


async def test_a_click_on_either_line_of_a_card_opens_it(ssh_terminal):
    terminal = await ssh_terminal(FEW)
    await terminal.expect("quit")
    await terminal.click("Choose an app")
    await terminal.click("No ^[[2J here")
    await terminal.expect("in clock")


async def test_the_list_of_sessions_is_live_and_the_choice_stays_on_its_session(ssh_terminal, tmp_path):
    key, watchers = Identity(), tmp_path / "watchers"
    watchers.write_text(key.public_key)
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


async def test_quitting_an_app_that_asks_for_it_returns_to_its_entry_even_after_a_reattach(ssh_terminal, caplog):
    caplog.set_level("INFO")
    first = await ssh_terminal(RETURNING, linger=60, max_sessions=1)
    for keys, text in (("2", "status?"), ("0", "> 2  back"), ("\n", "status?")):
        await first.type(keys)
        await first.expect(text)
    await first.drop()
    await until(lambda: "session_detached" in caplog.text)
    second = await first.another()
    await second.expect(row_of("back", "resume"))
    for keys, text in (("2", "status?"), ("0", "> 2  back"), ("1", "status?")):
        await second.type(keys)
        await second.expect(text)
    await second.type("0")
    assert await second.wait() == 0
    assert is_restored(second) and not await second.server.sessions()


@pytest.mark.parametrize(("command", "status"), [("back", 0), (None, 3)])
async def test_an_app_that_was_named_or_that_fails_does_not_return(ssh_terminal, command, status):
    terminal = await ssh_terminal(RETURNING, command=command)
    await terminal.type("" if command else "2")
    await terminal.expect("status?")
    await terminal.type(str(status))
    assert await terminal.wait() == status
