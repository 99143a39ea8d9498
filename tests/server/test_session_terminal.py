"""What a coroutine app asks of the user's terminal beside cells: the title, the clipboard, lines and more keys."""

import asyncio
import re
import runpy

import pytest

from curseskit import Key
from curseskit._delivery import background, side_output
from curseskit_clients import Identity
from tests.clients.project import ROOT, write_examples
from tests.server.sessions.looking import drop_and_linger, is_restored, sessions
from tests.support import until

KEYS_ON, KEYS_OFF = b"\x1b[>4;2m\x1b[>5u", b"\x1b[<u\x1b[>4m"
ENTER, LEAVE = b"\x1b[?1049h", b"\x1b[?1049l"


@pytest.fixture
def start(ssh_terminal):
    """Start an app that lists its events, and return its terminal and its session."""

    async def start(**options):
        started = []

        async def app(session):
            started.append(session)
            window = session.stdscr
            window.addstr("ready")
            window.noutrefresh()
            async for event in session:
                if event == Key("q"):
                    return
                window.addstr(f" {event}")
                window.noutrefresh()

        terminal = await ssh_terminal(app, **options)
        await terminal.expect("ready")
        return terminal, started[0]

    return start


@pytest.fixture
def watched(start, tmp_path):
    async def watched(**options):
        operator = Identity()
        (tmp_path / "watchers").write_text(operator.public_key + "\n")
        owner, session = await start(watchers=tmp_path / "watchers")
        watcher = await owner.another(key=operator, command="watch", **options)
        await watcher.expect("ready")
        return owner, session, watcher

    return watched


async def test_a_style_is_reduced_for_each_viewer(watched):
    owner, session, watcher = await watched(term="linux")
    session.stdscr.addstr(1, 0, "link", session.screen.style(fg="#ff8700", link="https://example.org/\x1b"))
    session.stdscr.noutrefresh()
    assert (await owner.expect("link"))[1, 0].fg == 208
    assert (await watcher.expect("link"))[1, 0].fg == 3
    assert b"\x1b]8;;https://example.org/%1B\x1b\\" in owner.received
    assert b"example.org" not in watcher.received


async def test_the_title_is_text_and_comes_back_after_a_reattach_and_goes_at_the_end(start):
    first, session = await start(linger=60)
    session.title = "a\a\x1b[2J\x9cb"
    assert "ready" in await first.expect(lambda screen: screen.title == "a^G^[[2J b")
    session.title = "Board"
    await drop_and_linger(first)
    second = await first.another()
    await second.expect(lambda screen: screen.title == session.title == "Board")
    with pytest.raises(TypeError, match="str or None"):
        session.title = 1
    await second.type("q")
    await second.wait()
    assert not second.screen.title


async def test_a_watcher_gets_the_title_the_lines_and_a_lent_terminal(watched):
    owner, session, watcher = await watched()
    session.title = "Board"
    await watcher.expect(lambda screen: screen.title == "Board")
    session.print("a line")
    running = asyncio.ensure_future(session.run(["sh", "-c", "echo a program; read line"]))
    await watcher.expect("a line\na program")
    await owner.press("enter")
    assert await running == 0
    await watcher.expect("ready")


async def test_a_copy_goes_to_the_owner_alone(watched):
    owner, session, watcher = await watched()
    session.copy("é\x1b\n")
    await until(lambda: b"\x1b]52;c;w6kbCg==\a" in owner.received)
    await owner.type("x")
    await watcher.expect("ready x")
    assert b"]52" not in watcher.received
    with pytest.raises(ValueError, match="copy a part"):
        session.copy("é" * side_output.MAX_COPY)


@pytest.mark.parametrize(
    ("reply", "dark"), [(b"1e1e/1e1e/2e2e", True), (b"fd/f6/e3", False), (b"0/0/f", True), (None, None)]
)
async def test_the_background(start, reply, dark):
    terminal, session = await start()
    terminal._receiver.emulator._reply = None
    asking = asyncio.ensure_future(session.has_dark_background())
    await until(lambda: b"\x1b]11;?\x1b\\\x1b[c" in terminal.received)
    await terminal.send(b"a" + (b"\x1b]11;rgb:%s\a" % reply if reply else b"") + b"\x1b[?6cb")
    assert await asking is dark
    await terminal.expect("ready a b")


async def test_the_background_is_unknown_if_the_terminal_cannot_be_asked_or_says_nothing(start, monkeypatch):
    terminal, session = await start(term="vt100", linger=60)
    assert await session.has_dark_background() is None
    assert b"]11" not in terminal.received
    await drop_and_linger(terminal)
    assert await session.has_dark_background() is None
    second = await terminal.another(term="xterm")
    await second.expect("ready")
    assert await session.has_dark_background() is True
    second.pause_reading()
    monkeypatch.setattr(background, "MARKER_TIME", 0.05)
    assert await session.has_dark_background() is None


async def test_focus_is_reported_only_while_it_is_asked_for(start):
    terminal, session = await start()
    await terminal.send(b"\x1b[Ia")
    await terminal.expect("ready a")
    session.report(focus=True)
    session.report(modified_keys=True)
    await terminal.expect(lambda screen: screen.modes.focus)
    await terminal.send(b"\x1b[O\x1b[I")
    await terminal.expect("ready a Focus(focused=False) Focus(focused=True)")
    session.report(focus=False)
    await terminal.expect(lambda screen: not screen.modes.focus and screen.modes.modified_keys)


async def test_modified_keys_are_asked_for_on_each_screen_and_put_back_from_it(start):
    first, session = await start(linger=60)
    session.report(modified_keys=True, focus=True)
    await first.expect(lambda screen: screen.modes.modified_keys)
    await first.press("shift+enter", "ctrl+i", "tab", "alt+x", "A")
    await first.expect("ready shift+enter ctrl+i tab alt+x A")
    await drop_and_linger(first)
    second = await first.another()
    await second.expect("ready")
    session.print("line")
    await until(lambda: second.received.count(ENTER) == 2)
    await second.type("q")
    await second.wait()
    switches = re.findall(b"|".join(map(re.escape, (KEYS_ON, KEYS_OFF, ENTER, LEAVE))), second.received)
    on_a_screen = [KEYS_ON, KEYS_OFF]
    assert switches == [ENTER, *on_a_screen, LEAVE, *on_a_screen, ENTER, *on_a_screen, LEAVE]
    assert is_restored(second) and not second.screen.modes.focus


async def test_a_terminal_that_might_misread_the_request_for_keys_is_not_sent_it(start):
    terminal, session = await start(term="vt100")
    session.report(modified_keys=True)
    await terminal.type("a")
    await terminal.expect("ready a")
    assert b"\x1b[>" not in terminal.received


async def test_printed_lines_stay_and_are_text(start):
    terminal, session = await start()
    session.print("saved", 3, "cards")
    session.print("a\x1b[2J\rb\x9b\r\nc\td")
    await terminal.type("x")
    assert (await terminal.expect("ready x")).alternate
    await terminal.type("q")
    await terminal.wait()
    assert terminal.screen.lines[:4] == ["saved 3 cards", "a^[[2J^Mb~[", "c       d", ""]


async def test_an_app_that_only_prints(ssh_terminal):
    async def app(session):
        session.screen.endwin()
        session.print("one")
        await session.read()
        session.print("two")

    terminal = await ssh_terminal(app)
    await terminal.expect("one")
    await terminal.type("x")
    await terminal.wait()
    assert terminal.screen.text == "one\ntwo"
    assert ENTER not in terminal.received


async def test_lines_for_a_stalled_terminal_are_bounded_and_hold_one_frame(start, monkeypatch):
    monkeypatch.setattr(side_output, "MAX_BACKLOG", 10_000)
    terminal, session = await start()
    owner = sessions(terminal)[0].owner
    terminal.pause_reading()
    while not owner.channel.behind:
        session.print("x" * 30_000)
        await asyncio.sleep(0.001)
    for n in range(2000):
        session.print(n)
        session.stdscr.addstr(0, 0, str(n))
        session.stdscr.noutrefresh()
        await asyncio.sleep(0)
    kinds = [type(item).__name__ for item in owner.viewer.outbox.items]
    assert kinds.count("Frame") == 1
    assert 1 < kinds.count("Text") < 1500


@pytest.mark.parametrize(("background", "color"), [("dark", 214), ("light", 94)])
async def test_the_example_in_the_docs(ssh_terminal, tmp_path, background, color):
    write_examples(tmp_path, ROOT / "docs" / "terminals.md")
    terminal = await ssh_terminal(runpy.run_path(tmp_path / "welcome.py")["main"], background=background)
    screen = await terminal.expect("Our site")
    assert (screen.title, screen[0, 0].fg, screen[0, 0].link) == ("Welcome", color, "https://example.org")
    await terminal.type("y")
    assert await terminal.wait() == 0
    assert terminal.clipboard == "https://example.org"
