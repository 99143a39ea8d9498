import sys

import pytest

from curseskit_server import App
from tests.clients.apps import echo

# Sets the modes in its argument, and shows in hex what it is sent.
RAW = r"""
import os, sys, tty
tty.setraw(0)
os.write(1, (sys.argv[1] + "ready\r\n").encode())
while data := os.read(0, 999):
    os.write(1, data.hex().encode())
"""


def raw(modes=""):
    return App(exec=sys.executable, args=("-I", "-S", "-c", RAW, modes))


async def test_typing_and_keys_by_name(ssh_terminal):
    terminal = await ssh_terminal(echo)
    names = ["down", "f5", "ctrl+c", "alt+x", "ctrl+shift+up", "shift+tab", "backspace", "pageup", "+"]
    await terminal.type("Hé世\n")
    await terminal.press(*names)
    screen = await terminal.expect("key +")
    assert screen.text.split("\n")[1:] == [f"key {name}" for name in ["H", "é", "世", "enter", *names]]


async def test_escape_stays_apart_from_the_key_after_it(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.press("escape", "x")
    await terminal.expect("key escape\nkey x")


async def test_a_misspelt_key_sends_nothing(ssh_terminal):
    terminal = await ssh_terminal(echo)
    with pytest.raises(ValueError, match="did you mean 'pagedown'"):
        await terminal.press("a", "pgdn")
    await terminal.press("b")
    await terminal.expect("hello tester\nkey b")


@pytest.mark.parametrize(
    ("modes", "sent"),
    [
        ("\x1b[?1000h", b"\x1b[A" + b"a\rb" + b"\x1b[M $#\x1b[M#$#"),
        ("\x1b[?1h\x1b[?2004h\x1b[?1000h\x1b[?1006h", b"\x1bOA\x1b[200~a\rb\x1b[201~\x1b[<0;4;3M\x1b[<0;4;3m"),
    ],
    ids=["plain", "every mode"],
)
async def test_input_is_encoded_for_the_modes_that_are_on(ssh_terminal, modes, sent):
    terminal = await ssh_terminal(raw(modes), cols=200)
    await terminal.press("up")
    await terminal.paste("a\nb")
    await terminal.click(2, 3)
    await terminal.expect(f"ready\n{sent.hex()}")


@pytest.mark.parametrize("term", ["linux", "rxvt", "screen-256color", "vt220"])
async def test_keys_are_those_of_the_terminal_type(ssh_terminal, term):
    terminal = await ssh_terminal(echo, term=term)
    await terminal.press("f1", "pageup", "up")
    await terminal.expect("key f1\nkey pageup\nkey up")


async def test_a_paste_is_one_event(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.paste("q!\nq")
    await terminal.expect(r"paste 'q!\nq'")


async def test_clicks_and_the_wheel(ssh_terminal):
    terminal = await ssh_terminal(echo, command="mouse")
    await terminal.click("tester")
    await terminal.click(3, 70, button="right", modifiers=["ctrl"])
    await terminal.scroll(5, 6, -2)
    await terminal.scroll(7, 8)
    screen = await terminal.expect("wheel_down")
    assert screen.text.split("\n")[1:] == [
        "left press 0,6",
        "left release 0,6",
        "ctrl+right press 3,70",
        "ctrl+right release 3,70",
        "wheel_up press 5,6",
        "wheel_up press 5,6",
        "wheel_down press 7,8",
    ]


async def test_clicks_that_cannot_be_made(ssh_terminal):
    terminal = await ssh_terminal(echo)
    with pytest.raises(ValueError, match="outside a screen of 24 rows"):
        await terminal.click(24, 0)
    with pytest.raises(ValueError, match="The button is one of"):
        await terminal.click(0, 0, button="top")
    with pytest.raises(TypeError, match="a row and a column"):
        await terminal.click(0)
    terminal._waiter.timeout = 0.05
    with pytest.raises(AssertionError, match="the app to turn the mouse on"):
        await terminal.click(0, 0)


async def test_resize(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.resize(10, 40)
    assert (await terminal.expect("size 10x40")).size == (10, 40)
    with pytest.raises(ValueError, match="cannot have -1 rows"):
        await terminal.resize(-1, 40)
    await terminal.resize(0, 30)
    assert (await terminal.expect("size 10x30")).size == (10, 30)


async def test_the_server_is_told_a_size_too_large_to_emulate(ssh_terminal):
    terminal = await ssh_terminal(echo, rows=3, max_cols=100)
    await terminal.resize(3, 2**32 - 1)
    await terminal.expect("size 3x100")


async def test_bytes_as_they_are(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.send(b"\x1b[15")
    await terminal.send(b"~")
    await terminal.expect("key f5")


async def test_the_status_and_input_after_the_end(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.press("q")
    assert await terminal.wait() == 3
    assert terminal.closed
    with pytest.raises(AssertionError, match="Cannot send input: the app ended with status 3"):
        await terminal.type("a")


async def test_a_dropped_connection_has_no_status(ssh_terminal):
    terminal = await ssh_terminal(echo, linger=60)
    await terminal.type("a")
    await terminal.expect("key a")
    await terminal.drop()
    with pytest.raises(AssertionError, match="Expected an exit status, but the test dropped the connection"):
        await terminal.wait()
    again = await terminal.another(command="attach")
    await again.expect("key a")


async def test_nothing_arrives_while_reading_is_paused(ssh_terminal):
    terminal = await ssh_terminal(echo)
    await terminal.expect("hello")
    terminal.pause_reading()
    await terminal.type("a")
    with pytest.raises(AssertionError):
        await terminal.expect("key a", timeout=0.1)
    terminal.resume_reading()
    await terminal.expect("key a")


@pytest.mark.parametrize(("mode", "moves"), [(1000, b""), (1002, b"\x1b[<48;2;2M\x1b[<48;3;2M\x1b[<48;4;3M")])
async def test_a_drag_reports_its_moves_to_an_app_that_asks_for_them(ssh_terminal, mode, moves):
    terminal = await ssh_terminal(raw(f"\x1b[?{mode}h\x1b[?1006h"), cols=200)
    await terminal.drag("ready", (2, 3), modifiers=["ctrl"])
    await terminal.expect((b"\x1b[<16;1;1M" + moves + b"\x1b[<16;4;3m").hex())
    with pytest.raises(ValueError, match="outside a screen"):
        await terminal.drag((0, 0), (24, 0))
    with pytest.raises(TypeError, match=r"The mouse goes to \(row, column\)"):
        await terminal.drag(0, 0)


async def test_the_focus(ssh_terminal):
    terminal = await ssh_terminal(raw("\x1b[?1004h"))
    await terminal.blur()
    await terminal.focus()
    await terminal.expect(b"\x1b[O\x1b[I".hex())
    deaf = await ssh_terminal(echo)
    deaf._waiter.timeout = 0.05
    with pytest.raises(AssertionError, match="the app to ask for focus events"):
        await deaf.focus()
