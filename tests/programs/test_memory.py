"""Sessions of real programs come and go, and the server's memory stays flat. `make test-memory` runs 100 of each."""

import asyncio
import importlib.util
import json
import os
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from curseskit_clients import connect
from tests.programs.oracle import PATIENCE
from tests.programs.test_programs import CASES, SCRIPTS
from tests.support import environment, missing

pytestmark = [pytest.mark.programs, pytest.mark.slow]

SESSIONS = int(os.environ.get("SESSIONS", "4"))
#: These come first, and fill the server's caches: compiled code, regular expressions, and the renderer's.
WARM_UP = max(2, SESSIONS // 10)
#: One session's copy of a library is thousands of objects. Bounded caches and timing account for a few.
SPARE_OBJECTS, SPARE_BLOCKS = 200, 2000
#: A leak grows in every round. A program that first imports something on a rare path fills a cache in only one.
ROUNDS = 3


async def use(case, port, fingerprint, *, to_the_end):
    """One session, whose user finishes the program or else hangs up before its last step."""
    options = {"host_fingerprint": fingerprint, "key": None, "timeout": PATIENCE}
    async with connect("127.0.0.1", port, **options) as terminal:
        await terminal.expect(case.start)
        for keys, expected in case.users[0][: None if to_the_end else -1]:
            await terminal.send(keys.encode())
            await terminal.expect(expected)
        if to_the_end:
            assert await terminal.wait() == case.status


async def count_once_freed(server):
    for _ in range(PATIENCE * 4):
        await asyncio.sleep(0.25)  # Each count walks the server's whole heap.
        server.stdin.write(b"\n")
        counts = json.loads(await server.stdout.readline())
        if not counts["left"]:
            return counts
    raise AssertionError(f"{counts['left']} functions of ended sessions are still in memory")


def is_flat(before, after):
    return after["objects"] - before["objects"] <= SPARE_OBJECTS and after["blocks"] - before["blocks"] <= SPARE_BLOCKS


@pytest.mark.timeout(max(240, SESSIONS * 5 * ROUNDS))
@pytest.mark.parametrize("name", ["textual", "urwid-raw", "questionary", "rich", "click", "cmd"])
async def test_ended_sessions_leave_nothing_in_memory(tmp_path, name):
    case = CASES[name]
    if not importlib.util.find_spec(case.needs):
        missing(name)
    script, *args = case.command
    command = [sys.executable, Path(__file__).with_name("census.py"), SCRIPTS / script, *args]
    env = environment(tmp_path, LANG="C.UTF-8")
    server = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, cwd=tmp_path, env=env)
    try:
        address = json.loads(await server.stdout.readline())
        counts = []
        for sessions in (WARM_UP, *[SESSIONS - WARM_UP] * ROUNDS):
            for number in range(sessions):
                await use(case, *address, to_the_end=number % 2)
            counts.append(await count_once_freed(server))
            if len(counts) > 1 and is_flat(*counts[-2:]):
                break
    finally:
        server.kill()
        await server.communicate()
    print(f"{name}, after {WARM_UP} sessions and after each {SESSIONS - WARM_UP} more:", *counts)
    assert is_flat(*counts[-2:])
