"""docs/testing.md tells the truth, and all of it."""

import dataclasses
import re
import sys

import pytest

import curseskit_clients
from curseskit._frame import Modes
from curseskit_clients import Cell, CommandResult, Identity, Screenshot, Terminal, Write, launch
from curseskit_clients._load import cli, report
from curseskit_clients._load.run import LoadTally
from curseskit_clients._options import TerminalOptions
from tests.clients.project import PAGE, run, run_pytest, write_examples
from tests.support import require


@pytest.fixture
def examples(tmp_path):
    write_examples(tmp_path)
    return tmp_path


def test_its_tests_pass(examples):
    require("less")
    assert " 8 passed in " in run_pytest(cwd=examples)


def test_its_picture_can_be_made(examples):
    assert run(sys.executable, "-W", "error", "picture.py", "out.svg", 0, cwd=examples) == ""
    assert ">Viewers</text>" in (examples / "out.svg").read_text("utf-8")


async def test_its_failure_report(examples):
    async with launch(examples / "counter.py", rows=2, cols=12) as terminal:
        await terminal.press("up", "up")
        await terminal.expect("Count: 2")
        with pytest.raises(AssertionError) as failure:
            await terminal.expect("Count: 3", timeout=0)
    assert f"```text\n{failure.value}\n```".replace("but 0 s", "but 10 s") in PAGE.read_text("utf-8")


def test_it_has_every_public_name():
    parser = cli._parser()
    names = {*curseskit_clients.__all__, *TerminalOptions.__annotations__, *Modes._fields}
    names |= {name for kind in (Cell, Identity, Screenshot, Terminal, Write) for name in dir(kind)}
    names |= {field.name for kind in (Cell, CommandResult, Write) for field in dataclasses.fields(kind)}
    names |= {flag for action in parser._actions[1:] for flag in action.option_strings}
    names |= set(report.summary(cli._plan(parser.parse_args(["host"])), LoadTally()))
    words = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", PAGE.read_text("utf-8")))))
    assert {name for name in names if not name.startswith("_")} - words == set()
