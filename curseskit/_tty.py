"""The interface through which a Screen does all its input and output, so that it needs no clock, thread or socket."""

from __future__ import annotations

from typing import NamedTuple

from ._frame import Frame
from ._native import mypyc_attr
from ._pty_modes import DEFAULT_PTY_MODES, PtyModes


class LineModes(NamedTuple):
    """The settings of the terminal driver that curses changes. The defaults are those of a shell prompt."""

    canonical: bool = True  # ICANON
    signals: bool = True  # ISIG and IXON
    echo: bool = True  # the driver's ECHO, not that of curses
    map_cr: bool = True  # ICRNL
    flush_on_signal: bool = True  # not NOFLSH


@mypyc_attr(allow_interpreted_subclasses=True)
class Tty:
    """A terminal with nobody at it, which keeps the last frame. Each kind of host overrides what it can give."""

    def __init__(self, pty_modes: PtyModes = DEFAULT_PTY_MODES) -> None:
        #: The user's settings, which name the keys that edit a line.
        self.pty_modes = pty_modes
        self._last: Frame | None = None

    def staged(self) -> None:
        """Called when a change is staged that the next doupdate would publish."""

    def show(self, frame: Frame) -> None:
        """Publish a frame, entering full-screen mode if need be."""
        self._last = frame

    def shown(self) -> Frame | None:
        """The frame that the owner's terminal was last sent."""
        return self._last

    def leave(self) -> None:
        """End full-screen mode."""

    def write(self, data: bytes) -> None:
        """Send a program's own escape codes, in order with frames."""

    def read(self, timeout: float | None) -> bytes:
        """Wait for input and return some. Returns b"" when the time is up, or sooner if the terminal is resized."""
        return b""

    def resized(self) -> tuple[int, int] | None:
        """Return the new size once after each resize that curses is to handle, and None otherwise."""
        return None

    def discard_input(self) -> None:
        """Drop what was typed and not yet read."""

    def set_line_modes(self, modes: LineModes) -> None:
        """Apply these settings to the terminal driver."""

    def sleep(self, seconds: float) -> None:
        """Pause the app."""
