"""Helpers that tests of every part share."""

import asyncio
import os
import shutil
from pathlib import Path

import pytest

from curseskit_server._hosts.process.forkserver.linux import descendants


def missing(what):
    """Skip on a user's machine. CI installs everything, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def require(program):
    """The path of an outside program."""
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
    return shutil.which(program, path=path) or missing(program)


def environment(home, **variables):
    """For a child process: nothing of the developer's own options, keys or state."""
    theirs = ("CURSESKIT_", "GIT_", "PYTEST_", "SSH_", "TMUX", "XDG_")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    return inherited | {"HOME": str(home)} | variables


async def until(condition, timeout=15):
    """Wait for a condition that nothing announces, and return its value."""
    async with asyncio.timeout(timeout):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value


def state_of(pid):
    """The letter that `ps` shows for a process, or "" if it has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return ""


def is_alive(pid):
    """Whether a process exists and has not ended. A zombie has ended."""
    return state_of(pid) not in ("", "Z")


async def programs_asleep():
    """Wait until every process that the test has started waits for something.

    A resize or a Ctrl-C needs this: a program may miss a signal that comes between its output and its next read.
    """
    await until(lambda: not {"R", "D", "t"} & set(map(state_of, descendants(os.getpid()))))
