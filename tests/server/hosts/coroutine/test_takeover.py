"""A toolkit that expects a process of its own, started from a coroutine app."""

import asyncio
import os
import signal
import subprocess
import termios
from contextlib import asynccontextmanager, suppress

import pytest

from curseskit_clients import connect
from curseskit_server import App
from tests.server.cli.running import COMMAND, Server
from tests.support import environment

WAYS = {
    "textual": "from textual.app import App; await App().run_async()",
    "urwid": "import urwid; urwid.MainLoop(urwid.SolidFill('x')).run()",
    "curses": "import curses; curses.wrapper(lambda stdscr: stdscr.getch())",
    "thread": "import asyncio, curses; await asyncio.to_thread(lambda: curses.initscr())",
    "prompt_toolkit": "import prompt_toolkit; await prompt_toolkit.PromptSession().prompt_async()",
    "tty": "import sys, tty; tty.setraw(sys.stdin)",
    "input": "input()",
    "factory": "import asyncio; asyncio.get_running_loop().set_task_factory(None)",
}
APP = "async def main(session):\n" + "".join(
    f"    if session.command == {name!r}:\n        {code}\n" for name, code in WAYS.items()
)


@pytest.mark.slow
async def test_the_app_is_told_to_be_a_script_and_the_servers_terminal_is_left_alone(tmp_path):
    (tmp_path / "mistaken.py").write_text(APP)
    master, slave = os.openpty()
    with open(master, "rb", 0) as screen, open(slave, "rb", 0):
        modes = termios.tcgetattr(slave)
        variables = environment(tmp_path, TERM="xterm", CURSESKIT_LOG_FORMAT="json")
        command = *COMMAND[:1], *COMMAND[3:], "serve", "--guests", "--port", "0", "mistaken:main"
        process = await asyncio.create_subprocess_exec(
            *command, cwd=tmp_path, env=variables, stdin=slave, stdout=slave, stderr=subprocess.PIPE
        )
        try:
            process.stdout = asyncio.StreamReader()
            process.stdout.feed_eof()
            server = Server(process)
            port = (await server.event("listening"))["port"]
            for count, name in enumerate(WAYS, 1):
                async with connect(
                    "127.0.0.1", port, command=name, key=None, timeout=30, check_host_key=False
                ) as terminal:
                    assert await terminal.wait() == 1, name
                await server.until(lambda count=count: len(server.events("crash")) == count)
                assert "mistaken.py" in str(server.events("crash")[-1]), name
                assert "Serve such a program as a script" in str(server.events("crash")[-1]), name
                assert termios.tcgetattr(slave) == modes, name
            assert await server.stop(signal.SIGINT) == 0
        finally:
            if process.returncode is None:
                process.kill()
        assert b"\x1b" not in screen.read(65536).replace(b"\x1b[?12l\x1b[?25h", b"")  # That shows the cursor.


async def test_a_lifespan_and_the_embedding_program_keep_the_terminals_signals(ssh_terminal):
    def handle_resizes():
        signal.signal(signal.SIGWINCH, signal.getsignal(signal.SIGWINCH))

    @asynccontextmanager
    async def lifespan(server):
        yield handle_resizes()

    async def main(session):
        with suppress(Exception):
            handle_resizes()

    terminal = await ssh_terminal(App(function=main, lifespan=lifespan))
    assert "as a script" in str(await terminal.expect_crash())
    handle_resizes()
