"""Two users at once each see, cell for cell, what the same program shows on a pty with no server in between."""

import asyncio
import re
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from curseskit._emulator import Emulator
from curseskit._keys import Key, encode
from curseskit._terminfo import load
from curseskit_clients._screenshot import Screenshot
from curseskit_server import App
from curseskit_server._hosts.posix.pty import Pty
from tests.support import programs_asleep, require, until

DOCS = Path(__file__).parents[4] / "docs" / "exec.md"


class Direct:
    def __init__(self, size):
        self.pty = Pty(size)
        self.emulator = Emulator(*size, self.pty.write)

    @property
    def screen(self):
        while data := self.pty.read():
            self.emulator.feed(data)
        return Screenshot(self.emulator.frame())

    def press(self, name):
        self.pty.write(encode(Key(name), self.screen.modes, load("xterm-256color")))

    def resize(self, size):
        self.emulator.resize(*size)
        self.pty.resize(size)


@asynccontextmanager
async def directly(command, size, home):
    direct = Direct(size)
    end = direct.pty.slave
    environ = {"TERM": "xterm-256color", "LANG": "C.UTF-8", "HOME": str(home)}
    process = subprocess.Popen([require("setsid"), "-c", *command], stdin=end, stdout=end, stderr=end, env=environ)
    try:
        yield direct
    finally:
        process.kill()
        process.wait()
        direct.pty.close()


def looks(screen):
    rows, cols = screen.size
    cells = [screen[y, x] for y in range(rows) for x in range(cols)]
    # The foreground of a plain blank cannot be seen.
    seen = [cell if cell.char != " " or cell.reverse or cell.underline else cell.bg for cell in cells]
    return seen, screen.cursor, screen.alternate, screen.modes.cursor


async def follow(terminal, direct, steps):
    """Each step is keys or a size, and the text that shows once the program has acted on it."""
    for action, sign in steps:
        if isinstance(action, tuple):
            await programs_asleep()
            direct.resize(action)
            await terminal.resize(*action)
        else:
            for key in action.split():
                direct.press(key)
                await terminal.press(key)
        try:
            await until(lambda sign=sign: sign in direct.screen and looks(direct.screen) == looks(terminal.screen))
        except TimeoutError:
            pytest.fail(f"After {action}, waiting for {sign!r}:\n{direct.screen}\n{terminal.screen}")


NANO = (
    [
        ("", "line 1 "),
        ("h é 日 enter", "hé日"),
        ("pagedown pagedown", "line 45 "),
        ((30, 100), "line 61 "),
        ("ctrl+g", "help"),
    ],
    [("", "line 1 "), ("ctrl+w 7 7 enter", "line 77 "), ("ctrl+k", "Modified"), ("alt+a down down end ! ?", "!?")],
)
LESS = (
    [
        ("", "line 1 "),
        ("space down down", "line 48 "),
        ("up up up", "line 23 "),
        ((30, 100), "line 51 "),
        ("G", "(END)"),
    ],
    [("", "line 1 "), ("/ 7 7 enter", "line 88 "), ("b", "line 60 "), ("g h", "SUMMARY")],
)


@pytest.mark.parametrize(
    ("command", "scripts", "leave"),
    [(["nano", "--ignorercfiles"], NANO, "ctrl+x ctrl+x n"), (["less", "-R"], LESS, "q"), (["less", "-RX"], LESS, "q")],
    ids=["nano", "less", "less on the main screen"],
)
async def test_cell_for_cell(ssh_terminal, tmp_path, monkeypatch, command, scripts, leave):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LANG", "C.UTF-8")
    Path("f").write_text("".join(f"line {n} \x1b[1;3{n % 8}m日本語\x1b[m e\u0301\tend\n" for n in range(1, 200)))
    command = [require(command[0]), *command[1:], "f"]
    first = await ssh_terminal(App(exec=command[0], args=tuple(command[1:]), home=tmp_path / "homes"))
    second = await first.another(user="other", rows=20, cols=70, term="tmux-256color")
    async with directly(command, (24, 80), tmp_path) as one, directly(command, (20, 70), tmp_path) as two:
        await asyncio.gather(follow(first, one, scripts[0]), follow(second, two, scripts[1]))
    await first.press(*leave.split())
    assert await first.wait() == 0
    assert not first.screen.alternate
    assert not second.closed


async def test_the_first_example_in_the_docs(ssh_terminal, monkeypatch):
    command, *args = re.search(r"curseskit serve --exec (.*)", DOCS.read_text())[1].split()
    monkeypatch.chdir(DOCS.parents[1])
    terminal = await ssh_terminal(App(exec=require(command), args=tuple(args)))
    await terminal.expect("curseskit")
    await terminal.press("q")
    assert await terminal.wait() == 0
