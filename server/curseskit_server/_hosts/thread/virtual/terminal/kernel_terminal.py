"""The real pty of a session, opened when its program needs a descriptor or the kernel's line editing."""

from __future__ import annotations

import os
import select
import signal
import termios
from contextlib import suppress
from tty import CC, IFLAG, LFLAG, OFLAG
from typing import Any, Final

from curseskit._internal import LineModes

from ....posix.pty import Pty

SHELL_LINE_MODES: Final = LineModes()
_ADDS_CR: Final = termios.OPOST | termios.ONLCR

# These were bound before anything was patched.
_tcgetattr, _tcsetattr, _read, _new_poll = termios.tcgetattr, termios.tcsetattr, os.read, select.poll


class KernelTerminal(Pty):
    """A pty whose slave is used by threads of the server's own process."""

    #: The settings that endwin puts back.
    _shell_settings: list[Any]
    #: Whether, at the last input, the driver was collecting whole lines. Most keys then wake no reader.
    edits_lines = True

    @property
    def adds_cr(self) -> bool:
        return bool(_tcgetattr(self.slave)[OFLAG] & _ADDS_CR == _ADDS_CR)

    def sift(self, data: bytes, due: list[int]) -> bytes:
        """Add to `due` the signals of keys such as Ctrl-C, which a pty cannot send a thread. Drop Ctrl-S and Ctrl-Q."""
        settings = _tcgetattr(self.slave)
        keys, self.edits_lines = settings[CC], bool(settings[LFLAG] & termios.ICANON)
        if settings[LFLAG] & termios.ISIG:
            for index, number in ((termios.VINTR, signal.SIGINT), (termios.VQUIT, signal.SIGQUIT)):
                if keys[index] != b"\0" and keys[index] in data:
                    due.append(number)
            if keys[termios.VSUSP] != b"\0" and keys[termios.VSUSP] in data:
                due.append(signal.SIGTSTP)
                data = data.replace(keys[termios.VSUSP], b"")
        if settings[IFLAG] & termios.IXON:
            data = data.translate(None, (keys[termios.VSTART] + keys[termios.VSTOP]).replace(b"\0", b""))
        return data

    def change_modes(self, before: LineModes, modes: LineModes) -> None:
        """Apply only the settings that curses has changed, since the app may have changed others."""
        if before == SHELL_LINE_MODES:
            self._shell_settings = _tcgetattr(self.slave)
        settings = self._shell_settings
        if modes != SHELL_LINE_MODES:
            settings = _changed(_tcgetattr(self.slave), before, modes)
            if before == SHELL_LINE_MODES and modes.signals:
                settings[LFLAG] |= termios.ISIG  # The user's own modes may have had it off.
        _tcsetattr(self.slave, termios.TCSANOW, settings)

    def has_input(self) -> bool:
        """Whether there is input to read. As a side effect, Linux first processes all that has been typed."""
        poller = _new_poll()
        poller.register(self.slave, select.POLLIN)
        return bool(poller.poll(0))

    def take_byte(self) -> bytes:
        """Read one byte of input, if that needs no waiting."""
        with suppress(BlockingIOError):
            if self.has_input():
                return _read(self.slave, 1)
        return b""


def _changed(settings: list[Any], old: LineModes, new: LineModes) -> list[Any]:
    for field, bits, was, wanted in (
        (LFLAG, termios.ICANON, old.canonical, new.canonical),
        (LFLAG, termios.ISIG | termios.IEXTEN, old.signals, new.signals),
        (LFLAG, termios.ECHO, old.echo, new.echo),
        (LFLAG, termios.NOFLSH, not old.flush_on_signal, not new.flush_on_signal),
        (IFLAG, termios.IXON, old.signals, new.signals),
        (IFLAG, termios.ICRNL, old.map_cr, new.map_cr),
    ):
        if wanted != was:
            settings[field] = settings[field] | bits if wanted else settings[field] & ~bits
    settings[CC][termios.VMIN], settings[CC][termios.VTIME] = 1, 0
    return settings
