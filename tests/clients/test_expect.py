import re

import pytest

from curseskit_clients import _receiver, launch
from tests.clients.apps import echo, ticking


async def failure_of(awaitable):
    with pytest.raises(AssertionError) as failure:
        await awaitable
    return str(failure.value)


async def test_text_a_pattern_and_a_predicate(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.type("a")
    assert (await terminal.expect("key a")).lines[1] == "key a"
    await terminal.type("7")
    assert (await terminal.expect(re.compile(r"key \d"))).lines[2] == "key 7"
    await terminal.type("c")
    assert (await terminal.expect(lambda screen: screen.cursor == (4, 0))).lines[3] == "key c"


async def test_text_that_goes(ssh_terminal):
    terminal = await ssh_terminal(echo)
    assert "Expected 'hello' to go" in await failure_of(terminal.expect_gone("hello", timeout=0.05))
    await terminal.press("ctrl+l")
    assert (await terminal.expect_gone("hello")).text == ""


async def test_a_screen_that_is_replaced_at_once_is_not_missed(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.type("aq")
    assert (await terminal.expect("key a")).alternate
    assert await terminal.wait() == 3


async def test_a_failure_shows_the_screen_and_the_last_input(ssh_terminal):
    terminal = await ssh_terminal(echo, rows=4, cols=14)
    await terminal.type("a")
    await terminal.press("down")
    await terminal.expect("key down")
    assert (await failure_of(terminal.expect("nope", timeout=0.05))).split("\n") == [
        "Expected 'nope', but 0.05 s passed.",
        "The screen of 'tester':",
        "┌──────────────┐",
        "│hello tester  │",
        "│key a         │",
        "│key down      │",
        "│              │",
        "└──────────────┘",
        "Last input: type 'a', down",
    ]
    assert "a match for 'x+'" in await failure_of(terminal.expect(re.compile("x+"), timeout=0))
    assert "<lambda> (test_expect.py:" in await failure_of(terminal.expect(lambda screen: False, timeout=0))


async def test_a_crash_ends_the_wait_and_shows_its_traceback(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.type("a!")
    report = await failure_of(terminal.expect("nope", timeout=3600))
    assert "Expected 'nope', but the app ended with status 1." in report
    assert "key a" in report.partition("Before the app left full-screen mode:")[2]
    assert "curseskit_server" not in report
    assert re.search(r'apps\.py", line \d+, in echo\n.*\nZeroDivisionError: the bang of tester', report)


@pytest.mark.parametrize("problem", [KeyError, StopIteration])
async def test_a_predicate_that_raises_harms_nothing(ssh_terminal, problem):
    def predicate(screen):
        if "key a" in screen:
            raise problem

    terminal = await ssh_terminal(echo)
    await terminal.type("a")
    with pytest.raises(KeyError if problem is KeyError else RuntimeError):
        await terminal.expect(predicate)
    await terminal.type("b")
    await terminal.expect("key b")


async def test_what_would_always_hold_is_refused(ssh_terminal):
    async def predicate(screen):
        return False

    terminal = await ssh_terminal(echo)
    for wrong in (predicate, b"hello", True):
        with pytest.raises(TypeError, match="Expected text, a compiled pattern or a plain function"):
            await terminal.expect(wrong)


def blocking(stdscr):
    stdscr.addstr("hello")
    stdscr.getch()
    raise ZeroDivisionError("the bang of a thread")


@pytest.mark.parametrize("app", [echo, blocking])
async def test_a_crash_on_the_last_key_fails_the_block(app):
    with pytest.raises(AssertionError, match="ZeroDivisionError: the bang"):
        async with launch(app) as terminal:
            await terminal.type("!")


async def test_other_frames_do_not_hide_a_crash_on_the_last_key():
    with pytest.raises(AssertionError, match="LookupError: too late"):
        async with launch(ticking) as terminal:
            await terminal.type("a")


async def test_a_crash_at_the_start_fails_a_block_that_never_looks():
    async def app(session):
        raise LookupError("at once")

    with pytest.raises(AssertionError, match="LookupError: at once"):
        async with launch(app):
            pass


async def test_a_crash_while_the_app_tidies_up_fails_the_block():
    async def app(session):
        try:
            await echo(session)
        finally:
            raise LookupError("untidy")

    with pytest.raises(AssertionError, match="LookupError: untidy"):
        async with launch(app) as terminal:
            await terminal.expect("hello")


async def test_a_crash_is_added_to_the_failure_that_it_caused():
    with pytest.raises(AssertionError) as failure:
        async with launch(echo) as terminal:
            await terminal.type("!")
            assert await terminal.wait() == 0
    assert "the bang of tester" in failure.value.__notes__[0]


async def test_an_expected_crash_excuses_no_other():
    with pytest.raises(AssertionError, match="the bang of bob") as failure:
        async with launch(echo, user="ann") as ann:
            bob = await ann.another(user="bob")
            await bob.type("!")
            await bob.wait()
            await ann.type("!")
            assert str(await ann.expect_crash()) == "the bang of ann"
    assert "bang of ann" not in str(failure.value)


async def test_a_crash_that_does_not_come(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.type("q")
    report = await failure_of(terminal.expect_crash(timeout=3600))
    assert "Expected the app to crash, but the app ended with status 3" in report


async def test_a_terminal_hangs_up_rather_than_record_for_ever(ssh_terminal, monkeypatch):
    monkeypatch.setattr(_receiver, "MAX_RECORDED_WRITES", 3)
    terminal = await ssh_terminal(ticking)
    assert "3 writes arrived" in await failure_of(terminal.expect("nope"))
    assert len(terminal.frames) == 3
