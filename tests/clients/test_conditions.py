"""What a test can ask of a terminal's surroundings: its background, its link, and coming back after a drop."""

import asyncio
import random
import time

import pytest

from curseskit_clients import launch
from curseskit_server import App
from tests.clients.apps import echo


@pytest.mark.parametrize(
    ("options", "answer", "paper"),
    [({}, "0000/0000/0000", "#16181d"), ({"background": "light"}, "ffff/ffff/ffff", "#ffffff")],
)
async def test_the_background(ssh_terminal, tmp_path, options, answer, paper):
    asks = App(exec="sh", args=["-c", r"printf '\033]11;?\a'; read line"])
    screen = await (await ssh_terminal(asks, **options)).expect(f"]11;rgb:{answer}")
    screen.save_svg(tmp_path / "a.svg")
    assert f'rx="8" fill="{paper}"' in (tmp_path / "a.svg").read_text("utf-8")


async def test_a_delay_holds_in_both_directions_and_for_keys_on_their_way_together(ssh_terminal):
    terminal = await ssh_terminal(echo, delay=0.05)
    await terminal.expect("hello")
    start = time.monotonic()
    await terminal.press("a", "b", "c", "q")
    await terminal.expect("key a\nkey b\nkey c")
    assert time.monotonic() - start >= 0.1
    assert await terminal.wait() == 3


async def test_a_narrow_link_carries_no_more_and_the_server_skips_frames_for_it(ssh_terminal):
    rate, noise, finished = 100_000, random.Random(1), asyncio.Event()

    async def flood(session):
        for number in range(100):
            for y in range(23):
                session.stdscr.addstr(y, 0, noise.randbytes(39).hex())
            session.stdscr.addstr(23, 0, f"frame {number}")
            session.stdscr.noutrefresh()
            await asyncio.sleep(0.002)
        finished.set()
        await session.read()

    start = time.monotonic()
    terminal = await ssh_terminal(flood, bytes_per_second=rate, fps=1000)
    await finished.wait()
    so_far = len(terminal.received)
    await terminal.expect("frame 99")
    assert len(terminal.received) <= rate * (time.monotonic() - start)
    assert len(terminal.received) - so_far < 64_000  # The app drew 180,000 bytes' worth.


async def test_input_is_held_to_the_rate_too(ssh_terminal):
    terminal = await ssh_terminal(echo, bytes_per_second=20_000)
    await terminal.expect("hello")
    start = time.monotonic()
    await terminal.paste("x" * 4000)
    await terminal.expect("x'")
    assert time.monotonic() - start >= 0.2


@pytest.mark.parametrize("link", [{}, {"delay": 0.01, "bytes_per_second": 100_000}], ids=["fast", "slow"])
async def test_reconnecting_to_a_session_that_lingers(ssh_terminal, link):
    terminal = await ssh_terminal(echo, linger=60, **link)
    fingerprint = terminal.fingerprint
    with pytest.raises(RuntimeError, match="still connected"):
        await terminal.reconnect()
    await terminal.resize(10, 40)
    await terminal.expect("size 10x40")
    await terminal.drop()
    await terminal.reconnect()
    assert (await terminal.expect("size 10x40")).size == (10, 40)
    assert (terminal.closed, terminal.fingerprint) == (False, fingerprint)
    await terminal.drop()
    with pytest.raises(ValueError, match="the same user"):
        await terminal.reconnect(user="bob")
    with pytest.raises(PermissionError):
        await terminal.reconnect(key=None)
    await terminal.reconnect(cols=30, term="linux")
    await terminal.press("f1")
    await terminal.expect("size 10x40\nsize 10x30\nkey f1")


async def test_reconnecting_after_the_end_starts_the_app_again(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.type("aq")
    await terminal.wait()
    await terminal.reconnect()
    assert (await terminal.expect("hello")).text == "hello tester"


async def test_a_slow_link_can_be_paused_and_leaves_nothing_running():
    tasks = asyncio.all_tasks()
    async with launch(echo, delay=0.01, bytes_per_second=10_000) as terminal:
        await terminal.expect("hello")
        terminal.pause_reading()
        await terminal.type("a")
        with pytest.raises(AssertionError):
            await terminal.expect("key a", timeout=0.1)
        terminal.resume_reading()
        await terminal.expect("key a")
    assert terminal.closed and asyncio.all_tasks() <= tasks


async def test_a_crash_on_the_last_key_is_seen_behind_a_delay():
    with pytest.raises(AssertionError, match="the bang"):
        async with launch(echo, delay=0.05) as terminal:
            await terminal.type("!")


@pytest.mark.parametrize(
    "options", [{"background": "white"}, {"delay": -1}, {"delay": "1s"}, {"bytes_per_second": 0}], ids=str
)
async def test_a_wrong_condition_is_named(ssh_terminal, options):
    with pytest.raises(ValueError, match=f"{min(options)} is "):
        await ssh_terminal(echo, **options)
