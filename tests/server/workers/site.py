"""A folder with an app that shows which worker runs it, and the servers and terminals that a test starts on it."""

import asyncio
import re
from collections import Counter
from contextlib import AsyncExitStack

from prometheus_client.parser import text_string_to_metric_families

from tests.server.cli.running import PATIENCE, get, serving

ROOM = """\
import logging, os, time

async def main(session):
    session.stdscr.addstr(3, 0, f"VERSION in worker {os.getpid()}, session {session.id}.")
    session.stdscr.refresh()
    async for key in session:
        name = getattr(key, "name", None)
        if name == "q":
            return 0
        if name == "b":
            print("blocking", flush=True)
            sum(range(10**11))  # This never lets go of the interpreter.
        if name == "l":
            for _ in range(200):
                logging.getLogger("room").warning("long", exc_info=ValueError("x" * 900 + "\\n" * 9 + "end"))
        session.stdscr.addstr(4, 0, f"got {name}.")
        session.stdscr.refresh()
"""


class Site(AsyncExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.deploy("first")

    def deploy(self, version, before=""):
        """Write the app. Python notices a change within one second only if the size changes too."""
        (self.folder / "room.py").write_text(before + ROOM.replace("VERSION", version))

    async def serve(self, *options, workers=2, app=("room:main",), **variables):
        options = "--guests", "--workers", workers, "--metrics-port", 0, *options, *app
        server = await self.enter_async_context(serving(*options, cwd=self.folder, **variables))
        if "CURSESKIT_LOG_FORMAT" not in variables:
            server.metrics_port = (await server.event("listening"))["metrics_port"]
        return server

    def connect(self, server, **options):
        return self.enter_async_context(server.connect(**options))

    async def user(self, server, **options):
        """A terminal on the app, with the process id of its worker as `worker`, and its session's `id`."""
        terminal = await self.connect(server, **options)
        found = re.search(r"in worker (\d+), session (\w+)", (await terminal.expect(re.compile(r"session \w+\."))).text)
        terminal.worker, terminal.id = int(found[1]), found[2]
        return terminal

    async def command(self, server, line, **options):
        """The status and the output of a command with no terminal."""
        terminal = await self.connect(server, command=line, term=None, **options)
        return await terminal.wait(), (terminal.received + terminal.stderr).decode()


async def answers(terminal, key="x"):
    await terminal.type(key)
    await terminal.expect(f"got {key}.")


async def logged(server, name, count=1):
    await server.until(lambda: len(server.events(name)) >= count)
    return server.events(name)


async def figures(server):
    """The metrics, each added up over all apps and transports."""
    _, text = await get(server.metrics_port, "/metrics")
    found = Counter()
    for family in text_string_to_metric_families(text):
        for name, labels, value, *_ in family.samples:
            others = ",".join(f'{key}="{word}"' for key, word in labels.items() if key not in ("app", "transport"))
            found[f"{name}{{{others}}}" if others else name] += value
    return dict(found)


async def eventually(ask):
    """Wait until an async function returns something true."""
    async with asyncio.timeout(PATIENCE):
        while not await ask():
            await asyncio.sleep(0.02)
