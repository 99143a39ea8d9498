"""The curses modules, as a script that is served over SSH meets them."""

import json
import os
import subprocess
import sys
import termios
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from tests.core.input.oracle import require_ncurses
from tests.support import missing

SUITE = str(Path(__file__).with_name("cpython_suite.py"))


def run_on_ncurses(*command):
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (24, 80))
    environ = os.environ | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8"}
    with (
        subprocess.Popen([sys.executable, *command], stdin=slave, stdout=slave, env=environ),
        open(master, "rb") as output,
    ):
        os.close(slave)
        with suppress(OSError):  # how a pty says that it has ended
            output.read()


async def test_the_curses_tests_of_cpython_pass(ssh_terminal, tmp_path):
    require_ncurses()
    if not (find_spec("test") and find_spec("test.test_curses")):
        missing("Python's own test suite")
    run_on_ncurses(SUITE, tmp_path / "ncurses.json")
    terminal = await ssh_terminal(SUITE, tmp_path / "ours.json", rows=24, cols=80)
    assert await terminal.wait(timeout=100) == 0

    ours, theirs = (json.loads((tmp_path / name).read_text()) for name in ("ours.json", "ncurses.json"))
    assert ours["window"].startswith("curseskit.")
    assert theirs["window"] == "_curses"
    # That test demands that addch have no signature, as in C. Ours has one, which is a listed difference.
    failed = [report for report in ours["failed"] if ".test_issue21088\n" not in report or "<Signature" not in report]
    assert not failed, "\n".join(failed)
    assert ours["ran"] == theirs["ran"] >= 71
    assert ours["skipped"] == theirs["skipped"]


APP = """
import _curses, curses, curses.ascii, curses.panel, curses.textpad

def main(stdscr):
    panel = curses.panel.new_panel(curses.newwin(1, 20, 3, 0))
    panel.window().addstr(f"{_curses.tigetnum('colors')} colours")
    curses.panel.update_panels()
    curses.doupdate()
    return curses.textpad.Textbox(curses.newwin(1, 20)).edit()

print("got", curses.wrapper(main), curses.ascii.unctrl(1))
"""
SERVER = """
import asyncio, sys

sys.modules["_curses"] = sys.modules["_curses_panel"] = None  # as in a Python built without ncurses
from curseskit_clients import launch

async def visit():
    async with launch(sys.argv[1]) as terminal:
        await terminal.expect("256 colours", timeout=60)
        await terminal.type("hi\\n")
        print(await terminal.wait(timeout=60), terminal.screen.text.strip())

asyncio.run(visit())
"""


def test_the_server_needs_no_ncurses(tmp_path):
    (tmp_path / "app.py").write_text(APP)
    done = subprocess.run([sys.executable, "-c", SERVER, tmp_path / "app.py"], capture_output=True, text=True)
    assert done.stdout == "0 got hi  ^A\n", done.stderr
