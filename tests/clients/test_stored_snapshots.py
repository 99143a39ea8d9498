"""The files in `__snapshots__/test_stored_snapshots` were written by release 0.1.0, running these tests.

They stand for the snapshots that users have stored, so they are never to be written again.
"""

import re

import pytest

from curseskit_clients import _snapshot
from curseskit_server import App
from tests.clients.apps import styled

EVERY_STYLE = (
    r"\033[1mbold\033[m \033[2mdim\033[m \033[3;4mtwo  words\033[m \033[7m  \033[m \033[5;8;9mrest\033[m\n"
    r"\033[93;48;5;17mbright\033[m \033[38;2;1;2;3mrgb\033[44m\033[K\033[m\n"
    r"\033[4m\033]8;;https://example.org\033\\a link\033]8;;\033\\ and none\033[m\n"
    r"\033(0lqk\033(B ╳ ╳╳ ░▒ 12:34\033[?25l"
)


@pytest.fixture(autouse=True)
def never_written(monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(_snapshot, "updating", lambda: False)


async def test_a_curses_app(ssh_terminal):
    terminal = await ssh_terminal(styled, rows=4, cols=12)
    await terminal.expect_snapshot()
    await terminal.expect_snapshot(styles=True)


class TestAProgram:
    @pytest.mark.parametrize("word", ["ünusual / id"])
    async def test_every_style(self, ssh_terminal, word):
        app = App(exec="sh", args=["-c", 'printf "$0"; read line', EVERY_STYLE])
        terminal = await ssh_terminal(app, rows=5, cols=30, env={"COLORTERM": "truecolor"})
        await terminal.expect_snapshot("styled", styles=True)
        # A mask that matches nothing, and a region of everything, change nothing.
        await terminal.expect_snapshot("styled", styles=True, mask=[re.compile("absent")], region=(0, 0, 5, 30))
