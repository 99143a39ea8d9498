"""tmux and OpenSSH judge what is asked of the user's terminal, and what is passed on to it."""

import os
import signal
import sys
import textwrap
from contextlib import asynccontextmanager

import pytest

from curseskit_server import App, NoAuth, serve
from curseskit_server._network import connection
from tests.support import require, until
from tests.tmux import running

every_way = pytest.mark.parametrize("way", ["process", "thread", "exec"])


@pytest.fixture
def terminal(tmp_path):
    """Runs a script, and gives the pane and the server. The way "process" shows that an expected value is right."""

    @asynccontextmanager
    async def terminal(way, source, first="true", **options):
        script = tmp_path / "app.py"
        script.write_text(textwrap.dedent(source))

        def pane(*command):
            line = f'echo $$ >pid; {first}; TERM=screen-256color exec "$@"'
            return running("sh", "-c", line, "sh", *command, cwd=tmp_path)

        if way == "process":
            async with pane(sys.executable, script) as shown:
                yield shown, None
            return
        app = App(exec=sys.executable, args=[str(script)]) if way == "exec" else App(script=script)
        words = ["-F", os.devnull, "-q", "-oUserKnownHostsFile=known", "-oStrictHostKeyChecking=no"]
        async with (
            serve(app, port=0, auth=NoAuth(), host_key=tmp_path / "host", **options) as server,
            pane(require("ssh"), *words, "-p", server.port, "127.0.0.1") as shown,
        ):
            yield shown, server

    return terminal


@every_way
async def test_the_background_the_cursors_row_and_the_clipboard(terminal, way):
    source = r"""
        import os, tty
        tty.setcbreak(0)
        os.write(1, b"\x1b]52;c;aGVsbG8=\a\x1b]11;?\a\x1b[6n")
        got = b""
        while not got.endswith(b"R"):
            got += os.read(0, 99)
        print("\x1b[4;3Hgot", got[5:23].decode(), got[-4:].decode(), flush=True)
        os.read(0, 1)
    """
    first = f"{require('tmux')} set -g set-clipboard on \\; set -g window-style bg=#ffffff; echo mine"
    async with terminal(way, source, first) as (pane, _):
        lines = [line.rstrip() for line in (await pane.expect("1R")).splitlines()]
        assert lines[:4] == ["the prompt", "mine", "", "  got rgb:ffff/ffff/ffff 3;1R"]
        assert await pane.tmux("show-buffer") == "hello"


@every_way
async def test_a_prompt_has_its_toolbar_on_the_last_row_and_takes_a_paste_whole(terminal, way):
    source = """
        from prompt_toolkit import prompt
        print("ran", repr(prompt("ready> ", bottom_toolbar="bar")))
        input()
    """
    async with terminal(way, source) as (pane, _):
        lines = [line.rstrip() for line in (await pane.expect("bar")).splitlines()]
        assert lines == ["the prompt", "ready>", *[""] * 21, "bar"]
        await pane.paste("ab\ncd")
        await pane.press("Enter")
        await pane.expect(r"ran 'ab\ncd'")


async def test_a_client_that_wakes_after_it_was_dropped_finds_its_terminal_put_back(terminal, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "CLOSE_WAIT", 0.01)
    source = """
        import curses

        def main(window):
            curses.mousemask(curses.ALL_MOUSE_EVENTS)
            curses.curs_set(0)
            window.addstr("ready")
            window.getch()

        curses.wrapper(main)
    """
    async with terminal("thread", source, keepalive=0.3) as (pane, server):
        await pane.expect("ready")
        ssh = int((tmp_path / "pid").read_text())
        os.kill(ssh, signal.SIGSTOP)
        try:
            await until(lambda: not server._listeners[0].connections)
        finally:
            os.kill(ssh, signal.SIGCONT)
        assert "Your client has stopped answering." in await pane.expect_put_back(status=255)
