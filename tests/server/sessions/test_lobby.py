"""What users run into, from arriving to leaving."""

import asyncio
import sys
from contextlib import AsyncExitStack

import pytest

from curseskit import Key, Paste, Resize
from curseskit_clients import connect, launch
from curseskit_server import Guests, serve
from curseskit_server._hosts.coroutine import watchdog
from tests.server.sessions.looking import all_ended, is_restored, listed, metrics, refusal, sessions, show
from tests.support import until


async def fragile(session):
    session.screen.mousemask(-1)
    session.screen.curs_set(0)
    show(session, "ready")
    async for event in session:
        show(session, f"got {event}")
        match event:
            case Key("c"):
                raise ValueError("a secret")
            case Key("x"):
                sys.exit(7)
            case Key("m"):
                sys.exit("no \x1b[2J luck")
            case Key("i"):
                raise KeyboardInterrupt
            case Key("b"):
                session.stdscr.getch()
            case Key("s"):
                while True:
                    pass


async def test_a_crash_ends_that_session_alone(ssh_terminal, caplog):
    ada, grace = await ssh_terminal(fragile, user="ada"), await ssh_terminal(fragile, user="grace")
    await ada.type("c")
    assert isinstance(await ada.expect_crash(), ValueError)
    assert await ada.wait() == 1
    assert ada.screen.text == "Sorry, the app crashed. The details are in the server's log."
    assert is_restored(ada)
    assert "Traceback" in caplog.text
    assert "a secret" in caplog.text
    await grace.type("a")
    await grace.expect("got a")


@pytest.mark.parametrize(("key", "status", "text"), [("x", 7, ""), ("i", 130, ""), ("m", 1, "no ^[[2J luck")])
async def test_exits_give_their_status(ssh_terminal, key, status, text):
    terminal = await ssh_terminal(fragile)
    await terminal.type(key)
    assert (await terminal.wait(), terminal.screen.text) == (status, text)
    assert is_restored(terminal)


async def test_a_blocking_read_in_a_coroutine_app_says_what_to_use(ssh_terminal):
    terminal = await ssh_terminal(fragile)
    await terminal.type("b")
    assert "await session.read()" in str(await terminal.expect_crash())


async def test_a_coroutine_app_that_spins_is_stopped(ssh_terminal, monkeypatch):
    monkeypatch.setattr(watchdog, "MAX_TURN", 0.5)
    monkeypatch.setattr(watchdog, "_LOOK_EVERY", 0.05)
    ada, grace = await ssh_terminal(fragile, user="ada"), await ssh_terminal(fragile, user="grace")
    await ada.type("s")
    assert "without an await" in str(await ada.expect_crash())
    await grace.type("a")
    await grace.expect("got a")


async def test_a_disconnect_cancels_the_app_and_frees_its_place(ssh_terminal):
    cancelled = asyncio.Event()

    async def app(session):
        show(session, "ready")
        try:
            await asyncio.Future()
        except asyncio.CancelledError:
            cancelled.set()
            raise

    terminal = await ssh_terminal(app, max_sessions=1)
    await terminal.expect("ready")
    await terminal.drop()
    await until(cancelled.is_set)
    await (await terminal.another()).expect("ready")


async def test_stopping_the_server_restores_the_terminal(any_counter, tmp_path):
    async with AsyncExitStack() as outliving:
        async with serve(any_counter, port=0, auth=Guests(), host_key=tmp_path / "key", drain_timeout=0) as server:
            connection = connect(server.host, server.port, host_fingerprint=server.fingerprint)
            terminal = await outliving.enter_async_context(connection)
            await terminal.expect("count 0")
        assert await terminal.wait() == 1
    assert is_restored(terminal)
    assert terminal.screen.text == "The server is shutting down."


async def test_with_no_pty_one_line_suggests_ssh_t(ssh_terminal, counter):
    assert "ssh -t" in await refusal(await ssh_terminal(counter, term=None))


@pytest.mark.parametrize("term", ["", "no-such-terminal", "../../../etc/passwd", "\x1b[2J"])
async def test_an_unknown_terminal_type_is_taken_for_xterm(ssh_terminal, any_counter, term):
    terminal = await ssh_terminal(any_counter, term=term)
    await terminal.press("f1")
    await terminal.expect("key f1.")


async def test_size_and_colours_never_come_from_the_servers_environment(ssh_terminal, any_counter, monkeypatch):
    for name, value in {"TERM": "dumb", "LINES": "5", "COLUMNS": "33"}.items():
        monkeypatch.setenv(name, value)
    terminal = await ssh_terminal(any_counter, rows=30, cols=100)
    assert (await terminal.expect("at 100x30.\nkey none.\norange"))[2, 0].fg == 208


async def test_sizes_are_clamped_and_zero_is_harmless(ssh_terminal, counter):
    terminal = await ssh_terminal(counter, rows=0, cols=0, max_rows=20, max_cols=100)
    await terminal.expect("at 80x20.")
    terminal._receiver.channel.change_terminal_size(2**32 - 1, 10)
    await listed(terminal, lambda sessions: (sessions[0].rows, sessions[0].cols) == (10, 100))
    await terminal.resize(0, 0)
    await terminal.type("a")
    await terminal.expect("count 1 at 100x10.")


async def test_a_terminal_of_one_cell(ssh_terminal):
    async def app(session):
        session.stdscr.insstr("x")
        session.stdscr.noutrefresh()
        await session.read()

    terminal = await ssh_terminal(app, rows=1, cols=1)
    await terminal.expect("x")


async def test_resizes_are_merged_and_the_last_one_wins(ssh_terminal):
    sizes = []

    async def app(session):
        show(session, "ready")
        async for event in session:
            if isinstance(event, Resize):
                sizes.append((event.rows, event.cols))
            else:
                show(session, f"{event} at {session.stdscr.getmaxyx()}")

    terminal = await ssh_terminal(app, fps=5)
    for cols in range(100, 200):
        await terminal.resize(30, cols)
    await terminal.type("a")
    await terminal.expect("a at (30, 199)")
    assert sizes[-1] == (30, 199)
    assert len(sizes) < 50


async def test_a_megabyte_paste_arrives_whole_and_waits_at_the_client_until_it_is_read(ssh_terminal):
    reading, events = asyncio.Event(), []

    async def app(session):
        show(session, "ready")
        await reading.wait()
        events.extend([await session.read(), await session.read()])

    text = "".join(f"line {n} é\n" for n in range(90_000))
    assert len(text) > 1 << 20
    terminal = await ssh_terminal(app)
    await terminal.paste(text)
    await terminal.type("z")
    inbox = sessions(terminal)[0].session_io.inbox
    await until(lambda: inbox.full)
    assert len(inbox) < 128 * 1024
    reading.set()
    assert await terminal.wait() == 0
    assert events == [Paste(text), Key("z")]


async def test_split_sequences_bad_bytes_and_a_lone_escape(ssh_terminal):
    terminal = await ssh_terminal(fragile)
    await terminal.expect("ready")
    for data, name in [
        (b"\x1b[1;5A", "ctrl+up"),
        ("語".encode(), "語"),
        (b"\xff\xfe\x1b[99;99yk", "k"),
        (b"\x1b", "escape"),
    ]:
        for byte in data:
            await terminal.send(bytes([byte]))
        await terminal.expect(f"got {name}")


@pytest.mark.parametrize(
    ("limit", "words"), [("max_sessions", "server is full"), ("max_sessions_per_ip", "from your address")]
)
async def test_a_newcomer_over_a_limit_is_told_so(ssh_terminal, counter, limit, words):
    first = await ssh_terminal(counter, **{limit: 1})
    await first.expect("count 0")
    assert words in await refusal(await first.another(user="late"))
    assert metrics(first).refusals == {limit: 1}
    await first.type("q")
    await first.wait()
    await (await first.another(user="late")).expect("count 0")


@pytest.mark.parametrize(
    ("limit", "words"), [("idle_timeout", "idle for 0.3 s"), ("session_timeout", "limit of 0.3 s")]
)
async def test_time_limits_end_a_session_in_words(ssh_terminal, counter, caplog, limit, words):
    caplog.set_level("INFO", logger="curseskit")
    terminal = await ssh_terminal(counter, linger=60, **{limit: 0.3})
    assert await terminal.wait() == 1
    assert words in terminal.screen
    assert f"refused reason={limit}" in caplog.text
    assert is_restored(terminal)
    await all_ended(terminal)


async def test_a_command_may_name_an_app_and_is_never_run(ssh_terminal, counter, tmp_path, caplog):
    caplog.set_level("INFO", logger="curseskit")
    terminal = await ssh_terminal({"one": counter, "two": fragile}, command="two")
    await terminal.expect("ready")
    line = await refusal(await terminal.another(command=f"\x1b[2Jtouch {tmp_path}/made"))
    assert line == "There is no app named '^[[2Jtouch', and commands are not run here. Try: one, two"
    assert "^[[2Jtouch" in caplog.text
    assert "\x1b" not in caplog.text
    assert not (tmp_path / "made").exists()


async def test_a_lone_coroutine_app_is_told_who_came_and_with_what_command(ssh_terminal):
    seen = []

    async def app(session):
        seen.append((session.user, session.fingerprint, session.command))

    terminal = await ssh_terminal(app, user="ada", command="room 5")
    await terminal.wait()
    assert seen == [("ada", terminal.fingerprint, "room 5")]


async def test_a_failure_while_tidying_up_after_a_disconnect_is_a_crash():
    async def app(session):
        show(session, "ready")
        try:
            await session.read()
        finally:
            raise OSError("could not save")

    with pytest.raises(AssertionError, match="could not save"):
        async with launch(app) as terminal:
            await terminal.expect("ready")
