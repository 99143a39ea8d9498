"""A curses script, seen through `ssh` inside mosh and GNU screen, and through one whose input is a pipe."""

import os
import shlex
from contextlib import closing

import pytest

from curseskit_server import NoAuth, serve
from tests.programs.oracle import RealTerminal
from tests.support import require
from tests.terminals import in_mosh, in_screen

SCRIPT = """
import curses

def main(window):
    window.box()
    window.addstr(1, 2, "Balance: 1000000000 coins")
    for y, word in enumerate(["alpha", "beta", "gamma"], 2):
        window.addstr(y, 30, word)
    window.getch()

curses.wrapper(main)
"""
LINES = [" Balance: 1000000000 coins", *[" " * 29 + word for word in ("alpha", "beta", "gamma")], *[""] * 18]
PICTURE = "\n".join([f"┌{'─' * 78}┐", *[f"│{line:78}│" for line in LINES], f"└{'─' * 78}┘"])


def behind_a_pipe(command, cwd):
    """There `ssh` leaves the terminal's modes alone, so LF becomes CR LF."""
    return closing(RealTerminal(["sh", "-c", f"cat | {shlex.join(command)}"], cwd=cwd))


@pytest.mark.parametrize("running", [in_mosh, in_screen, behind_a_pipe])
async def test_runs_lines_and_columns_arrive_whole(running, tmp_path):
    (tmp_path / "app.py").write_text(SCRIPT)
    async with serve(str(tmp_path / "app.py"), port=0, auth=NoAuth(), host_key=tmp_path / "host") as server:
        options = ["IdentityAgent=none", "UserKnownHostsFile=known", "StrictHostKeyChecking=no"]
        words = ["-F", os.devnull, "-qtt", *(f"-o{option}" for option in options), "-p", str(server.port)]
        with running([require("ssh"), *words, "ann@127.0.0.1"], tmp_path) as terminal:
            await terminal.expect(PICTURE)
