"""tmux judges a coroutine app that uses today's terminals and other programs, through OpenSSH and `curseskit run`."""

import os
import sys
from contextlib import asynccontextmanager

import pytest

from curseskit_server import NoAuth, serve
from tests.support import require
from tests.tmux import running

APP = """
from curseskit import Key

async def main(session):
    session.title = "Notes"
    session.report(focus=True, modified_keys=True)
    files, log = {"note": "milk\\n"}, [f"dark {await session.has_dark_background()}"]
    while True:
        session.stdscr.erase()
        session.stdscr.addstr(" ".join(log), session.screen.style(fg="#ff8700"))
        session.stdscr.noutrefresh()
        match await session.read():
            case Key("e"):
                log.append(f"nano {await session.run(['nano', '-I', 'note'], files=files, sandbox=True)}")
            case Key("l"):
                log.append(f"less {await session.run(['less', 'note'], files=files)}")
            case Key("q"):
                session.copy(files["note"])
                session.print("kept:", files["note"].strip())
                return
            case Key(name):
                log.append(name)
"""


@asynccontextmanager
async def shown(way, folder):
    (folder / "notes.py").write_text(APP)
    settings = "set -g set-clipboard on \\; set -g window-style bg=#ffffff \\; set -s extended-keys on"
    line = ["sh", "-c", f'{require("tmux")} {settings}; TERM=tmux-256color exec "$@"', "sh"]
    if way == "run":
        async with running(*line, sys.executable, "-m", "curseskit_server", "run", "notes:main", cwd=folder) as pane:
            yield pane
        return
    ssh = [require("ssh"), "-F", os.devnull, "-q", "-oUserKnownHostsFile=known", "-oStrictHostKeyChecking=no"]
    async with (
        serve(f"{folder}/notes.py:main", port=0, auth=NoAuth(), host_key=folder / "host") as server,
        running(*line, *ssh, "-p", server.port, "127.0.0.1", cwd=folder) as pane,
    ):
        yield pane


@pytest.mark.parametrize("way", ["ssh", "run"])
async def test_an_editor_a_pager_and_what_is_left_afterwards(way, tmp_path):
    require("nano")
    require("less")
    async with shown(way, tmp_path) as pane:
        await pane.expect("dark False")
        assert "\x1b[38;5;208mdark" in await pane.text("-e")
        await pane.press("S-Enter", "e")
        await pane.expect("GNU nano")
        await pane.press("End", " and tea", "C-s", "C-x")
        await pane.expect("dark False shift+enter nano 0")
        assert await pane.tmux("display-message", "-p", "#{pane_title}") == "Notes\n"
        await pane.press("l")
        await pane.expect("(END)")
        await pane.press("q")
        await pane.expect("less 0")
        await pane.press("C-Enter")
        await pane.expect("less 0 ctrl+enter")
        await pane.press("q")
        await pane.expect("status 0")
        assert await pane.tmux("show-buffer") == "milk and tea\n"
        assert "the prompt\nkept: milk and tea\nstatus 0" in await pane.expect_put_back(status=0)
