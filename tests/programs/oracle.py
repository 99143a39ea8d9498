"""The same program as a process of its own on a pty, with real ncurses, beside a hosted session of it."""

import asyncio
import fcntl
import os
import signal
import struct
import subprocess
import termios
from contextlib import suppress

from curseskit._emulator import Emulator
from curseskit_clients._screenshot import Screenshot
from tests.support import programs_asleep, until
from tests.vterm import VTerm, has_libvterm

PATIENCE = 30
SIGNAL_KEYS = {"\x03", "\x1a", "\x1c"}


class RealTerminal:
    def __init__(self, command, *, env=None, cwd=None, rows=24, cols=80, term="xterm-256color"):
        self._master, self._slave = os.openpty()
        settings = termios.tcgetattr(self._slave)
        settings[0] |= 0x4000  # IUTF8
        termios.tcsetattr(self._slave, termios.TCSANOW, settings)
        self._emulator = Emulator(rows, cols, lambda answer: os.write(self._master, answer))
        self.resize(rows, cols)
        inherited = {name: value for name, value in os.environ.items() if name not in ("LINES", "COLUMNS", "NO_COLOR")}
        self._child = subprocess.Popen(
            command,
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            cwd=cwd,
            env=inherited | {"TERM": term, "LANG": "C.UTF-8"} | (env or {}),
            start_new_session=True,
            preexec_fn=_become_foreground,
        )
        os.set_blocking(self._master, False)
        asyncio.get_running_loop().add_reader(self._master, self._read)

    def _read(self):
        with suppress(BlockingIOError):
            while data := os.read(self._master, 65536):
                self._emulator.feed(data)

    @property
    def screen(self):
        return Screenshot(self._emulator.frame())

    def send(self, data):
        os.write(self._master, data)

    def resize(self, rows, cols):
        self._emulator.resize(rows, cols)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("4H", rows, cols, 0, 0))

    async def expect(self, text):
        with suppress(TimeoutError):
            await until(lambda: text in self.screen, PATIENCE)
        assert text in self.screen, f"ncurses lacks {text!r}:\n{self.screen}"

    async def wait(self):
        """The exit status, as a shell gives it."""
        with suppress(TimeoutError):
            await until(lambda: self._child.poll() is not None, PATIENCE)
        self._read()
        status = self._child.returncode
        assert status is not None, f"It is still running:\n{self.screen}"
        return 128 - status if status < 0 else status

    def close(self):
        if self._child.poll() is None:
            os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
        asyncio.get_running_loop().remove_reader(self._master)
        os.close(self._master)
        os.close(self._slave)


def _become_foreground():
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in (signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)  # a test run in the background has them ignored


def _visible(cell, with_dim):
    if cell.char == " " and not (cell.reverse or cell.underline):
        return " ", cell.bg
    dim = with_dim and cell.dim
    return cell.char, cell.fg, cell.bg, cell.bold, dim, cell.italic, cell.underline, cell.reverse, cell.blink


def difference(real, hosted, with_dim=True):
    """The first thing that a person could see is not the same, or None."""
    if real.lines != hosted.lines:
        return "the text"
    rows, cols = real.size
    for y in range(rows):
        for x in range(cols):
            if _visible(real[y, x], with_dim) != _visible(hosted[y, x], with_dim):
                return f"cell {y, x}: {real[y, x]} and {hosted[y, x]}"
    if bool(real.modes.cursor) != bool(hosted.modes.cursor):
        return "whether the cursor shows"
    if real.modes.cursor and real.cursor != hosted.cursor:
        return f"the cursor: {real.cursor} and {hosted.cursor}"
    return None


class Pair:
    """Does the same at both terminals. What the hosted one is sent goes to libvterm too, as a second judge."""

    def __init__(self, real, hosted):
        self.real, self.hosted = real, hosted
        self._vterm = VTerm(*real.screen.size) if has_libvterm() else None
        self._fed = 0

    async def send(self, keys):
        if SIGNAL_KEYS.intersection(keys):
            await programs_asleep()
        self.real.send(keys.encode())
        await self.hosted.send(keys.encode())

    async def resize(self, rows, cols):
        await programs_asleep()
        self.real.resize(rows, cols)
        if self._vterm:
            self._on_libvterm()
            self._vterm.resize(rows, cols)
        await self.hosted.resize(rows, cols)

    def _on_libvterm(self):
        received = self.hosted.received
        self._vterm.feed(received[self._fed :])
        self._fed = len(received)
        return Screenshot(self._vterm.frame())

    async def agree(self, expected=""):
        """Wait until both show the same, and that has the text or meets the condition."""
        holds = expected if callable(expected) else lambda screen: expected in screen

        def same():
            real = self.real.screen
            return holds(real) and difference(real, self.hosted.screen) is None

        try:
            await until(same, PATIENCE)
        except TimeoutError:
            real, hosted = self.real.screen, self.hosted.screen
            problem = f"They differ in {difference(real, hosted)}" if holds(real) else f"ncurses lacks {expected!r}"
            raise AssertionError(f"{problem}\nOn ncurses:\n{real}\nHosted:\n{hosted}") from None
        if self._vterm:
            hosted, second = self.hosted.screen, self._on_libvterm()
            problem = difference(hosted, second, with_dim=False)
            assert not problem, f"libvterm differs in {problem}\nOn the emulator:\n{hosted}\nOn libvterm:\n{second}"

    async def end(self, status, expected=""):
        assert await self.real.wait() == status, self.real.screen.text
        assert await self.hosted.wait(timeout=PATIENCE) == status
        await self.agree(expected)

    async def play(self, *steps):
        """Each step is what to do (keys, a size, or None) and then what to wait for."""
        for action, expected in steps:
            if isinstance(action, tuple):
                await self.resize(*action)
            elif action:
                await self.send(action)
            await self.agree(expected)
