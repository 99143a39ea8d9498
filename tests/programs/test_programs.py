"""Other people's programs, hosted and on real ncurses. Two users are in each at once, and type different keys."""

import importlib.util
import os
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from curseskit_server import App
from tests.programs.oracle import Pair, RealTerminal
from tests.support import missing, require

pytestmark = pytest.mark.programs

SCRIPTS = Path(__file__).parent / "scripts"
UP, DOWN, F2, ESC = "\x1bOA", "\x1bOB", "\x1bOQ", "\x1b"
TABLE = "city,people\nOslo,700000\nLima,10000000\nRiga,600000\n"


@dataclass
class Case:
    needs: str
    command: list[str]
    #: What shows once it has started.
    start: str
    #: For each user, steps as Pair.play takes them. The last one ends the program.
    users: tuple[list, list]
    files: dict[str, str] = field(default_factory=dict)
    status: int = 0


def scored(screen):
    return "Score: " in screen and "Score: 0" not in screen


CASES = {
    "textpad": Case(
        "curses",
        ["-m", "curses.textpad"],
        "Use Ctrl-G",
        (
            [("abc\x01X", "Xbc"), ("\x07", "Contents of text box: 'Xbc")],
            [("one\ntwo", "two"), ("\x07", r"'one \ntwo \n'")],
        ),
    ),
    "pick": Case(
        "pick",
        ["with_pick.py"],
        "* apple",
        ([("j", "* banana"), ("\r", "chose ('banana', 1)")], [(UP, "* cherry"), ("\r", "chose ('cherry', 2)")]),
    ),
    "npyscreen": Case(
        "npyscreen",
        ["with_npyscreen.py"],
        "( )  large",
        (
            [("Ann\tx", "(X)  small"), ("\t\r", "ordered ('Ann', ['small'])")],
            [(f"Bob\t{DOWN}x", "(X)  large"), ((30, 100), "Bob"), ("\t\r", "ordered ('Bob', ['large'])")],
        ),
    ),
    "asciimatics": Case(
        "asciimatics",
        ["with_asciimatics.py"],
        "size (24, 80)",
        (
            [("ab", "typed ab"), ((30, 100), "size (30, 100)"), ("q", "all abq")],
            [(f"z{UP}", "typed z<-204>"), ("q", "all z<-204>q")],
        ),
    ),
    "cursed-2048": Case(
        "cursed_2048",
        ["with_2048.py", "-d", "90"],
        "Score: 0",
        ([("hjhjhj", scored), ("q", "")], [("lklklk", scored), ("q", "")]),
    ),
    "curses-menu": Case(
        "cursesmenu",
        ["with_cursesmenu.py"],
        "Choose one",
        (
            [("2\r", "Your name?"), ("Ann\r", "Choose one"), ("q\r", "answers ['Ann']"), ("\r", "")],
            [(UP, "Exit"), ("\r", "answers []"), ("\r", "")],
        ),
    ),
    "babi": Case(
        "babi",
        ["-m", "babi", "code.py"],
        "return 1",
        (
            [("# é漢\r", "# é漢"), ((30, 100), "return 1"), ("\x18", "file is modified"), ("n", "")],
            [(f"{DOWN}\x0b", lambda screen: "return" not in screen), ("\x18", "file is modified"), ("n", "")],
        ),
        {"code.py": "def one():\n    return 1\n"},
    ),
    "visidata": Case(
        "visidata",
        ["--exec", "vd", "-N", "--motd-url=", "cities.csv"],
        "3 rows",
        ([("[", lambda screen: "Lima" in screen.lines[2]), ("\x11", "")], [("jd", "2 rows"), ("\x11", "")]),
        {"cities.csv": TABLE},
    ),
    "nano": Case(
        "",
        ["--exec", "nano", "--ignorercfiles", "notes"],
        "a note",
        (
            [("Ann ", "Ann a note"), ("\x18", "Save modified"), ("n", "")],
            [("\x05 by Bob", "a note by Bob"), ("\x18", "Save modified"), ("n", "")],
        ),
        {"notes": "a note\n"},
    ),
    "tabview": Case(
        "tabview",
        ["tabview", "cities.csv"],
        "Riga",
        ([("jl", "(2,2)"), ("q", "")], [("/Rig", "Search: Rig"), ("\r", "(3,1)"), ((30, 60), "Riga"), ("q", "")]),
        {"cities.csv": TABLE},
    ),
    "calcure": Case(
        "calcure",
        ["calcure"],
        "JOURNAL",
        (
            [("?", "GENERAL"), ("q", "JOURNAL"), ("q", "Really"), ("y", "")],
            [("nn", "JOURNAL"), ("q", "Really"), ("y", "")],
        ),
    ),
    "esc-calc": Case(
        "esc",
        ["esc"],
        "Stack",
        ([("6 7*", "42"), ("q", "")], [("2 10^", "1024"), ("q", "")]),
    ),
    "imediff": Case(
        "imediff",
        ["imediff", "-o", "merged", "old", "new"],
        "TWO",
        (
            [("a", lambda screen: "TWO" not in screen), ("q", "y"), ("y", "")],
            [("b", lambda screen: "two" not in screen), ("q", "y"), ("y", "")],
        ),
        {"old": "one\ntwo\n", "new": "one\nTWO\n"},
        status=2,
    ),
    "py-cui": Case(
        "py_cui",
        ["with_py_cui.py"],
        "Tasks",
        (
            [("wash\r", "task wash"), (ESC, "Press - q"), ("q", "tasks ['task wash']")],
            [("cook\r", "task cook"), ((30, 100), "task cook"), (ESC, "Press - q"), ("q", "tasks ['task cook']")],
        ),
    ),
    **{
        f"urwid-{display}": Case(
            "urwid",
            ["with_urwid.py", display],
            "Name:",
            (
                [("Ann", "Name: Ann"), ("\r", "name Ann")],
                [("Bob", "Name: Bob"), ((12, 50), lambda screen: "Bob" in screen.lines[5]), ("\r", "name Bob")],
            ),
        )
        for display in ("curses", "raw")
    },
    "blessed": Case(
        "blessed",
        ["with_blessed.py"],
        "place (3, 11)",
        ([("a", " a"), ("q", "keys ['a']")], [(f"{UP}b", "KEY_UP b"), ("q", "keys ['KEY_UP', 'b']")]),
    ),
    "textual": Case(
        "textual",
        ["with_textual.py"],
        "80 wide",
        (
            [("milk", "milk"), ("\r", "Notes: milk"), (F2, "notes ['milk']")],
            [("é漢", "é漢"), ((30, 100), "100 wide"), ("\r", "Notes: é漢"), (F2, "notes ['é漢']")],
        ),
    ),
    "rich": Case(
        "rich",
        ["with_rich.py"],
        "Fruit [fig/pear]:",
        (
            [("fig\r", "How many:"), ("3\r", "Order [y/n]:"), ("y\r", "ordered True")],
            [
                ("plum\r", "Please select"),
                ("pear\r", "How many:"),
                ((30, 60), ""),
                ("2\r", "60 wide"),
                ("n\r", "False"),
            ],
        ),
    ),
    "click": Case(
        "click",
        ["with_click.py", "--shop", "Oslo"],
        "Count:",
        (
            [("3\r", "Password:"), ("abc\r", "Press a key"), (UP, "Order [y/N]:"), ("y\r", "ordered True")],
            [("x\r", "not a valid"), ("2\r", "Password:"), ("é\r", "a key"), ("é", "[y/N]:"), ("\r", "ordered False")],
        ),
    ),
    "questionary": Case(
        "questionary",
        ["with_questionary.py"],
        "? Name",
        (
            [("Ann\r", "» small"), ("\r", "○ milk"), (" ", "● milk"), ("\r", "ordered Ann small ['milk']")],
            [("\r", "is needed"), ("Bob\r", "» small"), (DOWN, "» large"), ("\r", "○ milk"), ("\r", "Bob large []")],
        ),
    ),
    "cmd": Case(
        "readline",
        ["with_cmd.py"],
        "(Cmd)",
        (
            [("add 2\r", "total 2\n(Cmd)"), (f"{UP}\r", "total 4\n(Cmd)"), ("\x04", "ended with 4")],
            [("a\t", "(Cmd) add"), (" 5\r", "total 5\n(Cmd)"), ("dou\t\r", "total 10\n(Cmd)"), ("\x04", "with 10")],
        ),
    ),
}


def _installed(name):
    return shutil.which(name, path=os.path.dirname(sys.executable)) or require(name)


def _ways(command, env):
    """The App, and the command line of a real process."""
    first, *rest = command
    if first == "-m":
        return App(module=rest[0], args=rest[1:], env=env), [sys.executable, *command]
    if first == "--exec":
        return App(exec=_installed(rest[0]), args=rest[1:], env=env), [_installed(rest[0]), *rest[1:]]
    if first.endswith(".py"):
        return App(script=str(SCRIPTS / first), args=rest, env=env), [sys.executable, SCRIPTS / first, *rest]
    return App(script=first, args=rest, env=env), [_installed(first), *rest]


if sys.version_info >= (3, 13):
    del CASES["py-cui"]  # it does not start there, on ncurses either


@pytest.mark.parametrize("name", CASES)
async def test_two_users_each_see_what_ncurses_shows(ssh_terminal, tmp_path, monkeypatch, name):
    case = CASES[name]
    if case.needs and not importlib.util.find_spec(case.needs):
        missing(name)
    for file, text in case.files.items():
        (tmp_path / file).write_text(text)
    (tmp_path / ".config").mkdir()
    monkeypatch.chdir(tmp_path)
    for variable in [each for each in os.environ if each.startswith("XDG_")]:
        monkeypatch.delenv(variable)
    env = {"HOME": str(tmp_path), "LANG": "C.UTF-8", "INPUTRC": os.devnull}
    app, command = _ways(case.command, env)
    pairs = []
    try:
        for _ in case.users:  # one after the other, since some write their settings on a first run
            pairs.append(Pair(RealTerminal(command, env=env), None))
            await pairs[-1].real.expect(case.start)
            pairs[-1].hosted = await ssh_terminal(app)
            await pairs[-1].agree(case.start)
        for pair, steps in zip(pairs, case.users, strict=True):
            await pair.play(*steps[:-1])
        for pair, steps in zip(pairs, case.users, strict=True):
            await pair.agree()
            await pair.send(steps[-1][0])
            await pair.end(case.status, steps[-1][1])
    finally:
        for pair in pairs:
            pair.real.close()
