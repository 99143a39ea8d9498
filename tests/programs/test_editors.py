"""Editors and a pager under --exec, on text with long runs of one character that reach the right margin."""

import pytest

from curseskit_server import App
from tests.programs.oracle import Pair, RealTerminal
from tests.support import require

TEXT = "".join(f"line {n} 1000000000 漢字 e\u0301 ".ljust(60 + n % 19, "=#-"[n % 3]) + "\n" for n in range(1, 200))

#: The arguments, and steps as Pair.play takes them.
CASES = {
    "nano": (["--ignorercfiles"], [("\x16", "line 30 "), ("new\r", "new"), ("\x0b\x19", "line 1 ")]),
    "vim.tiny": (
        ["-u", "NONE", "-n"],
        [("\x04", "line 30 "), ("Onew\x1b", "new"), ("j3dd5x\x19", "line 11 "), ((30, 100), "line 35 ")],
    ),
    "less": (["-S"], [("jjj", "line 26 "), ("k", "line 3 "), ("/line 77\r", "line 90 "), ((30, 60), "line 105 ")]),
}


@pytest.mark.parametrize("name", CASES)
async def test_it_shows_what_its_own_process_shows(ssh_terminal, tmp_path, name):
    (tmp_path / "text").write_text(TEXT)
    options, steps = CASES[name]
    program, *args = command = [require(name), *options, str(tmp_path / "text")]
    env = {"HOME": str(tmp_path), "LANG": "C.UTF-8", "LESS": ""}
    pair = Pair(RealTerminal(command, env=env), None)
    try:
        pair.hosted = await ssh_terminal(App(exec=program, args=args, env=env))
        await pair.play((None, "line 19 "), *steps)
    finally:
        pair.real.close()
