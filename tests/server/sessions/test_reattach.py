import asyncio

from curseskit_clients import Identity
from curseskit_server import Guests
from tests.server.sessions.looking import (
    all_ended,
    cells,
    drawn,
    drop_and_linger,
    is_restored,
    listed,
    metrics,
    refusal,
    sessions,
)
from tests.support import programs_asleep, until


async def counted(ssh_terminal, app, **options):
    terminal = await ssh_terminal(app, **{"linger": 60} | options)
    await terminal.type("ab")
    await terminal.expect(drawn("count 2"))
    return terminal


async def test_the_same_key_is_back_where_it_was(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter)
    before = first.screen
    await drop_and_linger(first)
    second = await first.another()
    after = await second.expect("count 2")
    assert (cells(after), after.cursor, after.modes) == (cells(before), before.cursor, before.modes)
    assert after.modes.mouse
    await second.type("q")
    assert await second.wait() == 3
    assert is_restored(second)


async def test_a_connection_cut_in_the_middle_of_a_frame(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter, rows=200, cols=400)
    await first.type("n")
    await first.expect("key n.")
    first.pause_reading()
    await until(lambda: sessions(first)[0].owner.channel.behind)
    await drop_and_linger(first)
    second = await first.another()
    await second.type("x")
    await second.expect(lambda screen: screen.text == "count 4 at 400x200.\nkey x.\norange")


async def test_another_terminal_type_and_size(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter)
    await drop_and_linger(first)
    await programs_asleep()
    second = await first.another(term="linux", rows=30, cols=100)
    screen = await second.expect(drawn("count 2 at 100x30."))
    assert screen[2, 0].fg < 16
    await second.send(b"\x1b[[A")
    await second.expect("key f1.")
    await second.press("down")
    await second.expect("key down.")


async def test_a_second_key_under_the_same_name_gets_a_fresh_app(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter)
    await drop_and_linger(first)
    stranger = await first.another(key=Identity())
    await stranger.expect("count 0")
    assert "no session to attach to" in await refusal(await first.another(key=Identity(), command="attach"))
    owner = await first.another()
    await owner.expect("count 2")


async def test_the_key_counts_and_not_the_name(ssh_terminal, counter):
    first = await counted(ssh_terminal, counter, key=Identity(), user="ada")
    await drop_and_linger(first)
    await (await first.another(user="grace")).expect("count 2")


async def test_attach_takes_over_a_connection_that_seems_alive(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter)
    second = await first.another(command="attach")
    await second.expect("count 2")
    assert await first.wait() == 1
    assert "taken over" in first.screen
    assert is_restored(first)
    await second.type("c")
    await second.expect("count 3")


async def test_without_attach_a_second_connection_is_a_second_session(ssh_terminal, counter):
    first = await counted(ssh_terminal, counter)
    await (await first.another()).expect("count 0")
    assert not first.closed


async def test_sessions_do_not_linger_by_default(ssh_terminal, counter):
    first = await counted(ssh_terminal, counter, linger=0)
    await first.drop()
    await all_ended(first)
    assert "does not keep sessions" in await refusal(await first.another(command="attach"))


async def test_a_session_with_no_key_ends_on_disconnect(ssh_terminal, counter):
    first = await counted(ssh_terminal, counter, auth=Guests(), key=None)
    await first.drop()
    await all_ended(first)


async def test_a_lingering_session_ends_when_its_time_is_up(ssh_terminal, any_counter):
    first = await counted(ssh_terminal, any_counter, linger=0.2)
    await first.drop()
    await all_ended(first)
    assert (metrics(first).total().sessions, metrics(first).total().lingering) == (0, 0)
    await (await first.another()).expect("count 0")


async def test_a_lingering_session_runs_and_renders_nothing(ssh_terminal):
    ticks = 0

    async def clock(session):
        nonlocal ticks
        while True:
            ticks += 1
            session.stdscr.addstr(0, 0, f"tick {ticks}")
            session.stdscr.noutrefresh()
            await asyncio.sleep(0.002)

    first = await ssh_terminal(clock, linger=60)
    await first.expect("tick")
    await drop_and_linger(first)
    frames, later = metrics(first).total().frames, ticks + 30
    await until(lambda: ticks > later)
    assert metrics(first).total().frames == frames
    screen = await (await first.another()).expect("tick")
    assert int(screen.text.split()[1]) >= later


async def test_lingering_sessions_count_but_never_lock_out_their_user(ssh_terminal, counter):
    first = await counted(ssh_terminal, {"one": counter, "two": counter}, command="one", max_sessions=1)
    await drop_and_linger(first)
    assert "full" in await refusal(await first.another(key=Identity()))
    back = await first.another()
    await back.expect("count 2")
    await drop_and_linger(back)
    await (await first.another(command="two")).expect("count 0")
    await listed(first, lambda sessions: [session.app for session in sessions] == ["two"])


async def test_choosing_the_app_from_the_menu_reattaches(ssh_terminal, counter):
    first = await counted(ssh_terminal, {"one": counter, "two": counter}, command="one", max_sessions=1)
    await drop_and_linger(first)
    second = await first.another(command=None)
    await second.expect("two")
    await second.press("enter")
    await second.expect("count 2")


async def test_text_outside_full_screen_mode_is_shown_again(ssh_terminal, tmp_path):
    script = tmp_path / "ask.py"
    script.write_text("print('Welcome')\nprint('Hello,', input('Name? '))\n")
    first = await ssh_terminal(script, linger=60)
    await first.expect("Name?")
    await drop_and_linger(first)
    second = await first.another()
    await second.type("Ada\n")
    assert await second.wait() == 0
    assert second.screen.text == "Welcome\nName? Ada\nHello, Ada"
