"""Terminals that run a command and draw on another terminal, where a test reads what they show."""

import os
import re
import signal
import subprocess
import tempfile
from contextlib import closing, contextmanager, suppress

from tests.programs.oracle import RealTerminal
from tests.support import environment, require

_UTF8 = {"LC_ALL": "C.UTF-8"}


@contextmanager
def in_mosh(command, cwd, rows=24, cols=80):
    """Run a command in Mosh, with TERM=xterm-256color, and yield the RealTerminal that Mosh draws on."""
    client = require("mosh-client")
    # The server starts at 80x24, and learns the size from its client.
    sized = ["sh", "-c", f'until [ "$(stty size)" = "{rows} {cols}" ]; do sleep 0.01; done; exec "$@"', "sh", *command]
    started = subprocess.run(
        [require("mosh-server"), "new", "-i", "127.0.0.1", "-c", "256", "--", *sized],
        cwd=cwd,
        env=environment(cwd, **_UTF8),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=True,
        timeout=30,
    )
    try:
        port, key = re.search(r"MOSH CONNECT (\d+) (\S+)", started.stdout).groups()
        env = _UTF8 | {"MOSH_KEY": key, "MOSH_PREDICTION_DISPLAY": "never"}
        with closing(RealTerminal([client, "127.0.0.1", port], env=env, rows=rows, cols=cols)) as terminal:
            yield terminal
    finally:
        with suppress(ProcessLookupError):
            os.kill(int(re.search(r"pid = (\d+)", started.stderr)[1]), signal.SIGKILL)


@contextmanager
def in_screen(command, cwd, rows=24, cols=80):
    """Run a command in GNU screen, with TERM=screen-256color, and yield the RealTerminal that screen draws on."""
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        env = _UTF8 | {"SCREENDIR": folder, "SYSSCREENRC": os.devnull}
        screen = [require("screen"), "-U", "-c", os.devnull]
        words = [*screen, "-m", "-T", "screen-256color", *command]
        with closing(RealTerminal(words, env=env, cwd=cwd, rows=rows, cols=cols)) as terminal:
            try:
                yield terminal
            finally:
                subprocess.run([*screen, "-X", "quit"], env=environment(cwd, **env), capture_output=True, timeout=30)
