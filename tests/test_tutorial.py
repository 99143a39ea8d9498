"""The tutorial is followed as a reader would follow it, and ends in the board demo."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from curseskit_server.demos import board
from tests.clients.project import ROOT, environment, write_examples
from tests.server.cli.running import Server, started
from tests.support import require

PAGE = ROOT / "docs" / "tutorial.md"
STEPS = dict(enumerate(re.split(r"^## \d\. ", PAGE.read_text("utf-8"), flags=re.MULTILINE)))


def save_files(folder, page):
    write_examples(folder, page)
    for source, target in re.findall(r"^\$ cp /path/to/clone/(\S+) (\S+)", page.read_text("utf-8"), re.MULTILINE):
        shutil.copy(ROOT / source, folder / target)


class Reader:
    """Somebody with an SSH key and an empty folder."""

    def __init__(self, home):
        self.folder, self.key = home / "kanban", home / ".ssh" / "id_ed25519"
        self.folder.mkdir()
        self.key.parent.mkdir()
        subprocess.run([require("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", self.key], check=True)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        # The variables keep the tutorial's servers on a free port of loopback.
        self._options = {
            "cwd": self.folder,
            "env": environment(home, PATH=path, CURSESKIT_PORT="0", CURSESKIT_HOST="127.0.0.1"),
        }
        self._ssh = f"-F none -i {shlex.quote(str(self.key))} -oUserKnownHostsFile=known -oStrictHostKeyChecking=no"

    def begin(self, step):
        """Save a step's files, and return its shell commands."""
        page = self.folder.with_name("step.md")
        page.write_text(STEPS[step], "utf-8")
        save_files(self.folder, page)
        return "".join(re.findall(r"^```sh\n(.*?)^```", STEPS[step], re.MULTILINE | re.DOTALL)).splitlines()

    @asynccontextmanager
    async def serving(self, line):
        async with started("sh", "-c", f"exec env {line}", kind=Server, **self._options) as server:
            self.server = await server.listening()
            yield server

    async def run(self, line):
        if "ssh -p" in line:
            line = line.replace(
                "ssh -p 2222 localhost", f"{require('ssh')} {self._ssh} -p {self.server.port} 127.0.0.1"
            )
        async with started("sh", "-c", line, **self._options) as shell:
            assert await shell.wait() == 0, "\n".join(shell.out + shell.log)
            return "\n".join(shell.out)


async def test_the_board_is_built_while_its_server_runs_and_then_deployed(tmp_path):
    reader = Reader(tmp_path)
    (serve,) = reader.begin(1)
    async with reader.serving(serve) as server, server.connect(key=reader.key, user="ann") as terminal:
        await terminal.expect("Hello, ann.")

        commands = reader.begin(2)
        await terminal.expect("Cards when you came: 0")
        assert [await reader.run(line) for line in commands] == ["Cards added: 2", ""]
        assert "To do,Buy milk," in (reader.folder / "cards.csv").read_text()

        (command,) = reader.begin(3)
        await terminal.expect("Doing (0)")
        await reader.run(command)
        await terminal.expect("Watch it appear")

        assert reader.begin(4) == []
        await terminal.expect("a add")
        await terminal.type("aDeploy it\n")
        await terminal.expect("To do (2)")
        assert await server.stop() == 0

    list_keys, serve = reader.begin(6)
    await reader.run(list_keys)
    async with reader.serving(serve):
        assert "Deploy it" in await reader.run("ssh -p 2222 localhost export")


@pytest.mark.slow
@pytest.mark.usefixtures("sandboxes")
async def test_its_tests_pass(tmp_path):
    require("nano")
    reader = Reader(tmp_path)
    *_, (pytest_command,) = map(reader.begin, range(1, 6))
    assert "3 passed in " in await reader.run(f"{pytest_command} -W error -p no:hypothesispytest")


@pytest.mark.slow
async def test_its_tests_pass_mypy(tmp_path):
    reader = Reader(tmp_path)
    write_examples(reader.folder, PAGE)
    # From the project's folder, mypy can use the cache of `make lint`.
    words = ["mypy", "--strict", str(reader.folder / "test_board.py")]
    assert "Success" in await reader.run(f"cd {shlex.quote(str(ROOT))} && {shlex.join(words)}")


def test_it_ends_in_the_demo(tmp_path):
    def files(folder):
        return {path.name: path.read_text("utf-8") for path in folder.glob("*.py")}

    save_files(tmp_path, PAGE)
    assert files(tmp_path / "board") == files(Path(board.__file__).parent)
