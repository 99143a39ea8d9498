"""A real terminal for tests: one pane on a tmux server of its own."""

import asyncio
import os
import shlex
import subprocess
import tempfile
from contextlib import asynccontextmanager

from tests.support import environment, require

PATIENCE = 60
_MODES = "alternate_on cursor_flag keypad_cursor_flag keypad_flag mouse_any_flag mouse_sgr_flag wrap_flag insert_flag"

# What a user's shell would do around the command. Afterwards it shows the status, and then each line that it is sent.
_SHELL = """
before=$(stty -g); echo "the prompt"
trap : INT QUIT
{command}
status=$?
[ "$(stty -g)" = "$before" ] && echo "status $status, stty kept" || echo "status $status, stty changed"
exec cat -v
"""


class Pane:
    def __init__(self, socket, environment):
        self._command = [require("tmux"), "-u", "-f", os.devnull, "-S", socket]
        self._environment = environment

    async def tmux(self, *words):
        options = {"capture_output": True, "encoding": "utf-8", "env": self._environment, "check": True}
        return (await asyncio.to_thread(subprocess.run, [*self._command, *map(str, words)], **options)).stdout

    async def press(self, *keys):
        await self.tmux("send-keys", *keys)

    async def paste(self, text):
        await self.tmux("set-buffer", text, ";", "paste-buffer", "-p")

    async def resize(self, rows, cols):
        await self.tmux("resize-window", "-x", cols, "-y", rows)

    async def text(self, *flags):
        return await self.tmux("capture-pane", "-p", "-J", *flags)

    async def modes(self):
        """Those that are on."""
        formats = " ".join(f"#{{?{name},{name},}}" for name in _MODES.split())
        return set((await self.tmux("display-message", "-p", formats)).split())

    async def expect(self, wanted):
        deadline = asyncio.get_running_loop().time() + PATIENCE
        while wanted not in (text := await self.text()):
            assert asyncio.get_running_loop().time() < deadline, f"{wanted!r} is not in:\n{text}"
            await asyncio.sleep(0.03)  # tmux announces nothing.
        return text

    async def expect_put_back(self, status):
        """The command has ended, and the terminal is as a shell needs it. Returns what it shows."""
        text = await self.expect(f"status {status}, stty ")
        assert "stty kept" in text
        assert await self.modes() == {"cursor_flag", "wrap_flag"}
        await self.paste("pasted\n")
        await self.expect("\npasted\npasted\n")  # Echoed, and with no brackets.
        # After a resize tmux can leave a row of the app above the prompt, as it does with ncurses.
        _, prompt, below = (await self.text("-e")).partition("the prompt")
        assert prompt and "\x1b" not in below  # No colour was left on.
        return text


@asynccontextmanager
async def running(*command, cwd, rows=24, cols=80):
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        pane = Pane(f"{folder}/tmux", environment(cwd, LC_ALL="C.UTF-8", NO_COLOR=""))
        script = _SHELL.format(command=shlex.join(map(str, command)))
        await pane.tmux("new-session", "-d", "-c", cwd, "-x", cols, "-y", rows, "sh", "-c", script)
        try:
            yield pane
        finally:
            await pane.tmux("kill-server")
