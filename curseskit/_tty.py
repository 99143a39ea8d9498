"""The one way out of a Screen. Clocks, threads and sockets are all on the far side of it."""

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
        """Something changed that the next doupdate would publish."""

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
        """Wait for input and return some. Gives b"" when the time is up, and early if `resized` has news."""
        return b""

    def resized(self) -> tuple[int, int] | None:
        """The new size, once, if the terminal was resized and curses is the one to handle it."""
        return None

    def discard_input(self) -> None:
        """Drop what was typed and not yet read."""

    def set_line_modes(self, modes: LineModes) -> None:
        """Apply driver settings."""

    def sleep(self, seconds: float) -> None:
        """Pause the app."""
