"""Terminals for tests of input, at which no real time passes."""

import os
import termios

from curseskit._tty import Tty


class WaitsForEver(AssertionError):
    pass


class ScriptedTty(Tty):
    """Plays a script: bytes are a packet, a number is a pause in seconds, and a pair is a new size."""

    def __init__(self, *script):
        super().__init__()
        self.script = list(script)
        self.now = 0.0
        self.written = b""
        self.line_modes = self.modes_at_read = None
        self._size = None

    def read(self, timeout):
        self.modes_at_read = self.line_modes
        while self.script and self._size is None:
            item = self.script.pop(0)
            if isinstance(item, bytes):
                return item
            if isinstance(item, tuple):
                self._size = item
            elif timeout is not None and item > timeout:
                self.script.insert(0, item - timeout)
                break
            else:
                self.now += item
                timeout = None if timeout is None else timeout - item
        if self._size is None:
            if timeout is None:
                raise WaitsForEver
            self.now += timeout
        return b""

    def resized(self):
        size, self._size = self._size, None
        return size

    def set_line_modes(self, modes):
        self.line_modes = modes

    def write(self, data):
        self.written += data

    def sleep(self, seconds):
        self.now += seconds


class PtyTty(Tty):
    """Reads through a real terminal driver."""

    def __init__(self, terminal):
        super().__init__()
        self._terminal = terminal
        self._size = None

    def read(self, timeout):
        if self._size is None and self._terminal.unread():
            return os.read(self._terminal.slave, 4096)
        if self._size is None and timeout is None:
            raise WaitsForEver
        return b""

    def resize(self, rows, cols):
        self._terminal.set_size(rows, cols)
        self._size = rows, cols

    def resized(self):
        size, self._size = self._size, None
        return size

    def discard_input(self):
        termios.tcflush(self._terminal.slave, termios.TCIFLUSH)

    def set_line_modes(self, modes):
        settings = termios.tcgetattr(self._terminal.slave)
        for field, bit, on in (
            (0, termios.ICRNL, modes.map_cr),
            (0, termios.IXON, modes.signals),
            (3, termios.ICANON, modes.canonical),
            (3, termios.ISIG, modes.signals),
            (3, termios.ECHO, modes.echo),
            (3, termios.NOFLSH, not modes.flush_on_signal),
        ):
            settings[field] = settings[field] | bit if on else settings[field] & ~bit
        termios.tcsetattr(self._terminal.slave, termios.TCSANOW, settings)
