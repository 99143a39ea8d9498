"""The input modes of one screen: those that curses applies itself, and those that it asks of the terminal driver."""

from __future__ import annotations

from typing import Final

from .._tty import LineModes, Tty

_SHELL: Final = LineModes()
_AFTER_INITSCR: Final = LineModes(canonical=False, echo=False, map_cr=False)


class InputModes:
    """The state that echo, nl, cbreak, raw, halfdelay and their opposites set on one screen."""

    __slots__ = ("_tty", "cooked", "current", "echo", "half_delay", "meta", "nl", "program", "raw", "saved", "shell")

    def __init__(self, tty: Tty) -> None:
        self._tty = tty
        self.echo = True
        self.nl = True
        self.meta = True
        self.cooked = False
        self.raw = False
        self.half_delay = 0  # in milliseconds
        #: The driver's settings: those in force, the app's, those that endwin restores, and those that savetty kept.
        self.current = _AFTER_INITSCR
        self.program = _AFTER_INITSCR
        self.shell = _SHELL
        self.saved: LineModes | None = None
        tty.set_line_modes(_AFTER_INITSCR)

    def apply(self, modes: LineModes) -> None:
        """Put driver settings in force, and leave the app's own as they are."""
        if modes != self.current:
            self.current = modes
            self._tty.set_line_modes(modes)

    def change(self, **changes: bool) -> None:
        """Change some of the app's driver settings, and put them all in force."""
        self.program = self.program._replace(**changes)
        self.apply(self.program)

    def set_cbreak(self, on: bool) -> None:
        self.cooked, self.half_delay = not (on or self.raw), 0
        if on:
            self.change(canonical=False, map_cr=False, signals=True)
        else:
            self.change(canonical=True, map_cr=True)

    def set_raw(self, on: bool) -> None:
        self.raw, self.cooked, self.half_delay = on, not on, 0
        self.change(canonical=not on, signals=not on)
