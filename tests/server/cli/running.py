"""The `curseskit` command as a process of its own, since it takes over signals, the log and the exit."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

from curseskit_clients import connect
from tests.support import environment, until

COMMAND = (sys.executable, "-W", "error", "-m", "curseskit_server")
PATIENCE = 60


def run(*arguments, cwd, **variables):
    command = [*COMMAND, *map(str, arguments)]
    options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "timeout": PATIENCE}
    return subprocess.run(command, cwd=cwd, env=environment(cwd, **variables), **options)


class Running:
    """A process whose output is collected line by line."""

    def __init__(self, process):
        self.process = process
        self.out, self.log = [], []
        self._readers = asyncio.gather(_collect(process.stdout, self.out), _collect(process.stderr, self.log))

    async def until(self, condition):
        """As `tests.support.until`, but it gives up when the process ends, and shows what that said."""
        with suppress(TimeoutError):
            await until(lambda: condition() or self._readers.done(), PATIENCE)
        value = condition()
        assert value, "\n".join(["It did not happen. The output was:", *self.out, *self.log])
        return value

    async def wait(self):
        async with asyncio.timeout(PATIENCE):
            await asyncio.shield(self._readers)
            return await self.process.wait()


class Server(Running):
    async def listening(self):
        """Wait for the start, and learn from what it prints how to connect."""
        self.fingerprint = (await self.until(lambda: re.search(r"SHA256:\S+", " ".join(self.out))))[0]
        port, self.host = re.search(r"ssh -p (\d+) (\S+)", "\n".join(self.out)).groups()
        self.port = int(port)
        return self

    def connect(self, **options):
        host = self.host.replace("localhost", "127.0.0.1")
        return connect(host, self.port, host_fingerprint=self.fingerprint, **{"key": None, "timeout": 30} | options)

    def events(self, name):
        """From a log in JSON."""
        return [entry for entry in map(json.loads, self.log) if entry["event"] == name]

    async def event(self, name):
        return (await self.until(lambda: self.events(name)))[0]

    async def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return await self.wait()


async def _collect(stream, lines):
    async for line in stream:
        lines.append(line.decode().removesuffix("\n"))


@asynccontextmanager
async def started(*command, kind=Running, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    running = kind(await asyncio.create_subprocess_exec(*map(str, command), **pipes, limit=1 << 20, **options))
    try:
        yield running
    finally:
        with suppress(ProcessLookupError):
            running.process.kill()
        await running.wait()


def starting(*arguments, cwd, **variables):
    """`curseskit serve` on a free port, logging JSON, unless it is told otherwise."""
    variables = {"CURSESKIT_PORT": "0", "CURSESKIT_LOG_FORMAT": "json"} | variables
    return started(*COMMAND, "serve", *arguments, kind=Server, cwd=cwd, env=environment(cwd, **variables))


@asynccontextmanager
async def serving(*arguments, cwd, **variables):
    async with starting(*arguments, cwd=cwd, **variables) as server:
        yield await server.listening()


async def exchange(port, request, host="127.0.0.1"):
    reader, writer = await asyncio.open_connection(host, port)
    try:
        writer.write(request)
        return await reader.read()
    finally:
        writer.close()


async def get(port, path, host="127.0.0.1"):
    """The status and the text of a page."""
    answer = await exchange(port, f"GET {path} HTTP/1.0\r\n\r\n".encode(), host)
    head, _, body = answer.decode().partition("\r\n\r\n")
    return int(head.split()[1]), body
