"""What a program asks of the user's own terminal reaches that terminal, and no other."""

import re
import sys
import textwrap

import pytest

from curseskit._delivery import queries
from curseskit_clients import Identity
from curseskit_server import App
from tests.server.sessions.looking import drop_and_linger, sessions
from tests.support import until

WHITE = b"\x1b]11;rgb:ffff/ffff/ffff\x1b\\"
COPY = b"\x1b]52;c;aGVsbG8=\x07"

# It sends each of its arguments when a key is pressed, and shows all that it then reads up to a "c" or an "R".
ASKS = """
    import os, sys, tty
    tty.setcbreak(0)
    print("ready")
    for query in sys.argv[1:]:
        os.read(0, 1)
        os.write(1, query.encode())
        got = b""
        while not got.endswith((b"c", b"R")):
            got += os.read(0, 1)
        print("got", got.decode().replace("\\x1b", "^").replace("\\a", "$"))
    os.read(0, 1)
"""


@pytest.fixture(params=["script", "exec"])
def run(request, ssh_terminal, tmp_path):
    async def run(source, *args, **options):
        path = tmp_path / "app.py"
        path.write_text(textwrap.dedent(source))
        app = (
            App(script=path, args=args)
            if request.param == "script"
            else App(exec=sys.executable, args=[str(path), *args])
        )
        terminal = await ssh_terminal(app, **options)
        await terminal.expect("ready")
        return terminal

    return run


def mute(terminal):
    """The test answers from now on."""
    terminal._receiver.emulator._reply = None


async def asked(terminal, query):
    await until(lambda: query in terminal.received)


@pytest.fixture
def over_curses(ssh_terminal, tmp_path):
    """Runs ASKS while curses has the screen, so that the terminal gets frames and the emulator answers what it can."""

    async def run(*args):
        (path := tmp_path / "app.py").write_text("import curses; curses.initscr().refresh()" + textwrap.dedent(ASKS))
        terminal = await ssh_terminal(App(script=path, args=args))
        await terminal.expect("ready")
        return terminal

    return run


@pytest.mark.parametrize("screen", ["", "\x1b[?1049h"])
async def test_a_program_that_sends_its_own_bytes_gets_the_terminals_own_answers(run, screen):
    terminal = await run(ASKS, screen + "\x1b]11;?\a\x1b[5n\x1b[?u\x1b[c")
    mute(terminal)
    await terminal.type(" ")
    await asked(terminal, b"\x1b]11;?\a\x1b[5n\x1b[?u\x1b[c")
    for piece in (WHITE[:9], WHITE[9:] + b"\x1b[0n\x1b[?1", b"u\x1b[?62;4c"):
        await terminal.send(piece)
    await terminal.expect("got ^]11;rgb:ffff/ffff/ffff^\\^[0n^[?1u^[?62;4c")


async def test_among_frames_the_emulators_answers_wait_for_the_terminals(over_curses):
    terminal = await over_curses("\x1b]11;?\a\x1b[5n\x1b]10;?\a\x1b[c")
    mute(terminal)
    await terminal.type(" ")
    await asked(terminal, b"\x1b]10;?\a\x1b[c")
    for piece in (WHITE[:9], WHITE[9:-1], WHITE[-1:] + b"\x1b[?6c", b"\x1b[?6c"):  # Nothing is said of the foreground.
        await terminal.send(piece)
    await terminal.expect("got ^]11;rgb:ffff/ffff/ffff^\\^[0n^[?62;22c")


async def test_the_test_client_answers_as_a_terminal_does(run):
    terminal = await run(ASKS, "\x1b]11;?\a\x1b[6n")
    terminal._receiver.emulator.feed(b"\x1b]11;#123456\a\n\n\n")
    await terminal.type(" ")
    await terminal.expect("got ^]11;rgb:1212/3434/5656$^[5;1R")


async def test_a_silent_terminal_has_no_answer_invented_and_a_late_one_is_not_typing(over_curses, monkeypatch):
    monkeypatch.setattr(queries, "MARKER_TIME", 0.05)
    terminal = await over_curses("\x1b]11;?\a\x1b[c", "\x1b[5n\x1b[c")
    mute(terminal)
    await terminal.type(" ")
    await terminal.expect("got ^[?62;22c")
    await terminal.send(WHITE + b"\x1b[?6c ")
    await terminal.expect("got ^[0n^[?62;22c")


async def test_questions_are_bounded_and_forgotten_in_time(over_curses, monkeypatch):
    monkeypatch.setattr(queries, "REPLY_TIME", 0.5)
    terminal = await over_curses("\x1b]11;?\a" * 2000 + "done", "\x1b]10;?\a")
    mute(terminal)
    await terminal.type(" ")
    await terminal.expect("done")
    assert 256 < terminal.received.count(b"\x1b]11;?") < 2000
    (session,) = sessions(terminal)
    await until(lambda: not session.owner.viewer.questions._asked)
    await terminal.type("c ")
    await asked(terminal, b"\x1b]10;?")


@pytest.mark.parametrize("term", ["vt100", "dumb"])
async def test_a_terminal_is_sent_no_request_that_it_would_print(run, term):
    terminal = await run(ASKS, COPY.decode() + "\x1b]11;?\a\x1b[6n", term=term)
    await terminal.type(" ")
    await terminal.expect("got ^[2;1R")
    assert b"\x1b]" not in terminal.received
    assert (b"\x1b[6n" in terminal.received) == (term == "vt100")


async def test_a_question_outlives_its_terminal_without_holding_the_program_up(run):
    terminal = await run(ASKS, "\x1b]11;?\a\x1b[6n", linger=60)
    mute(terminal)
    await terminal.type(" ")
    await asked(terminal, b"\x1b[6n")
    await drop_and_linger(terminal)
    await (await terminal.another()).expect("got ^[2;1R")


@pytest.mark.parametrize("screen", ["", "\x1b[?1049h"])
async def test_only_the_owner_is_asked_or_has_the_clipboard_written(run, screen, tmp_path):
    requests = f"{screen}{COPY.decode()}\x1b]52;c;?\a\x1b]11;?\a\x1b[c"
    key = Identity()
    (tmp_path / "watchers").write_text(key.public_key)
    owner = await run(ASKS, requests, linger=60, record=tmp_path / "casts", watchers=tmp_path / "watchers")
    watcher = await owner.another(key=key, command="watch")
    await owner.type(" ")
    await owner.expect("got ^]11")
    await watcher.expect("got ^]11")
    await drop_and_linger(owner)
    again = await owner.another()
    await again.expect("got ^]11")
    await again.type(" ")
    await again.wait()
    assert re.findall(rb"\x1b\]52[^\a]*\a", owner.received) == [COPY]
    cast = await until(
        lambda: b"".join(text for path in tmp_path.rglob("*.cast") if b"got" in (text := path.read_bytes()))
    )
    for seen in (watcher.received, again.received, cast):
        assert b"]52;" not in seen and b"]11;?" not in seen


async def test_a_script_gets_the_keys_and_the_mouse_of_its_entry(ssh_terminal, tmp_path):
    def app(window):
        import curses

        curses.mousemask(curses.BUTTON1_PRESSED)
        curses.mouseinterval(0)
        window.addstr("ready")
        while key := window.getch():
            window.addstr(f" {curses.getmouse()[1] if key == curses.KEY_MOUSE else curses.keyname(key).decode()}")

    terminal = await ssh_terminal(app, term="xterm")
    await terminal.expect("ready")
    await terminal.send(b"\x1b[1~\x1b[4~\x1b[11~\x1b[M (!")
    await terminal.expect("ready KEY_HOME KEY_END KEY_F(1) 7")


async def test_a_script_in_tmux_gets_a_click_far_to_the_right(ssh_terminal):
    def app(window):
        import curses

        curses.mousemask(curses.BUTTON1_CLICKED)
        window.addstr("ready")
        while window.getch() == curses.KEY_MOUSE:
            window.addstr(f" at {curses.getmouse()[1]}")

    terminal = await ssh_terminal(app, term="tmux-256color", cols=300)
    await terminal.expect("ready")
    await terminal.click(3, 250)
    await terminal.expect("ready at 250")


async def keys_of(session):
    session.stdscr.addstr("ready")
    session.stdscr.noutrefresh()
    async for key in session:
        session.stdscr.addstr(f" {key}")
        session.stdscr.noutrefresh()


async def test_the_keypad_of_putty_gives_its_marked_keys(ssh_terminal):
    terminal = await ssh_terminal(keys_of, term="putty-256color")
    await terminal.expect("ready")
    await terminal.send(b"\x1bOl\x1bOQ\x1bOR\x1bOS\x1b[12~")
    await terminal.expect("ready + / * - f2")


async def test_putp_after_endwin_starts_each_line_at_the_margin(ssh_terminal):
    async def app(session):
        session.screen.endwin()
        session.screen.putp(b"one\ntwo\n")

    terminal = await ssh_terminal(app)
    await terminal.wait()
    assert terminal.screen.text.split("\n")[:2] == ["one", "two"]
