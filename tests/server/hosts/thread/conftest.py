import sys
import textwrap

import pytest

from tests.programs.oracle import Pair, RealTerminal


@pytest.fixture
def write(tmp_path):
    """Writes a source file, app.py unless it is named, and returns its path."""

    def write(source, name="app.py"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(source))
        return path

    return write


@pytest.fixture
def hosted(ssh_terminal, write):
    """Serves a script and opens a terminal on it."""
    return lambda source, *args, **options: ssh_terminal(write(source), *args, **options)


@pytest.fixture
async def both(ssh_terminal, write):
    """Runs a script hosted and as a real process."""
    started = []

    async def both(source, *args):
        path = write(source)
        started.append(RealTerminal([sys.executable, path, *args]))
        return Pair(started[-1], await ssh_terminal(path, *args, env={"LANG": "C.UTF-8"}))

    yield both
    for real in started:
        real.close()
