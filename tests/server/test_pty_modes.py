"""The settings of the user's terminal apply to the app, as they do under sshd."""

import os
import shlex
import struct
import sys
import textwrap
from contextlib import asynccontextmanager

import pytest

from curseskit_server import App, NoAuth, serve
from curseskit_server._hosts.posix.termios_modes import decode_pty_modes
from tests.support import require
from tests.tmux import running

LINE = 'print("got", repr(input("ready> ")))\ninput()'
GETSTR = """
    import curses

    def main(window):
        curses.echo()
        window.addstr("ready> ")
        line = window.getstr().decode()
        window.addstr(f"got {line!r} {curses.erasechar()} {curses.killchar()} {curses.baudrate()}")
        window.getch()

    curses.wrapper(main)
"""
KEYS = """
    import curses

    def main(window):
        window.addstr("ready>")
        while True:
            try:
                key = window.getch()
                window.addstr(" " + curses.keyname(max(key, 0)).decode())
            except KeyboardInterrupt:
                window.addstr(" interrupt")

    curses.wrapper(main)
"""
every_way = pytest.mark.parametrize("way", ["process", "thread", "exec", "local"])


@pytest.fixture
def terminal(tmp_path):
    """Runs a script after `stty`. The way "process" has no server, and so shows that the expected value is right."""

    @asynccontextmanager
    async def terminal(way, source, stty, term="xterm-256color"):
        script = tmp_path / "app.py"
        script.write_text(textwrap.dedent(source))

        def pane(*command):
            line = f"stty {stty}; TERM={term} exec {shlex.join(map(str, command))}"
            return running("sh", "-c", line, cwd=tmp_path)

        if way in ("process", "local"):
            async with pane(sys.executable, *(["-m", "curseskit_server", "run"] * (way == "local")), script) as shown:
                yield shown
            return
        app = App(exec=sys.executable, args=[str(script)]) if way == "exec" else App(script=script)
        options = ["-F", os.devnull, "-q", "-oUserKnownHostsFile=known", "-oStrictHostKeyChecking=no"]
        async with (
            serve(app, port=0, auth=NoAuth(), host_key=tmp_path / "host") as server,
            pane(require("ssh"), *options, "-p", server.port, "127.0.0.1") as shown,
        ):
            yield shown

    return terminal


@every_way
@pytest.mark.parametrize("source", [LINE, GETSTR], ids=["input", "getstr"])
async def test_the_users_keys_edit_a_line(terminal, way, source):
    async with terminal(way, source, "erase ^H kill ^X 9600") as pane:
        await pane.expect("ready>")
        await pane.press("dog", "C-x", "cax", "C-h", "t", "Enter")
        await pane.expect("got 'cat'" if source is LINE else r"got 'cat' b'\x08' b'\x18' 9600")


@pytest.mark.parametrize("way", ["process", "thread", "exec"])
async def test_erase_works_from_a_terminal_whose_backspace_is_translated(terminal, way):
    async with terminal(way, LINE, "erase ^H", term="vt100") as pane:
        await pane.expect("ready>")
        await pane.press("cax", "C-h", "t", "Enter")
        await pane.expect("got 'cat'")


@pytest.mark.parametrize("way", ["process", "thread", "exec"])
@pytest.mark.parametrize("unusual", ["", "-isig -echo"])
async def test_the_users_keys_interrupt_and_control_the_flow(terminal, way, unusual):
    async with terminal(way, KEYS, f"intr ^G quit undef -ixon {unusual}") as pane:
        await pane.expect("ready>")
        await pane.press("C-c", "C-\\", "C-s")
        await pane.expect("ready> ^C ^\\ ^S")
        await pane.press("C-g")
        await pane.expect(" interrupt")


@pytest.mark.parametrize("way", ["process", "thread", "exec"])
async def test_a_terminal_without_echo_stays_so(terminal, way):
    async with terminal(way, LINE, "-echo") as pane:
        await pane.expect("ready>")
        await pane.press("cat", "Enter")
        await pane.expect("ready> got 'cat'")


def encode(*pairs):
    return b"".join(struct.pack(">BI", *pair) for pair in pairs)


@pytest.mark.parametrize(
    ("encoded", "given"),
    [
        (b"", {}),
        (encode((3, 8), (53, 0)) + b"\0", {"VERASE": 8, "ECHO": 0}),
        (encode((3, 8)) + b"\x04\0\0", {"VERASE": 8}),
        (encode((0, 0), (3, 8)), {}),
        (encode((160, 0), (3, 8)), {}),
        (encode((99, 1), (3, 2**32 - 1), (129, 0), (128, 12345)), {"VERASE": 255}),
        (encode((99, 1)) * 1000 + encode((3, 8)), {}),
    ],
)
def test_modes_that_are_malformed_or_too_many_are_left_out(encoded, given):
    assert decode_pty_modes(encoded).given == given
