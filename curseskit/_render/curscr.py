"""What one terminal is believed to show."""

from __future__ import annotations

from typing import Final

from .._frame import SHELL_MODES, Frame, Modes, Style
from .motion import LOST
from .printing import NOTHING_PRINTED, PrintState


class Curscr:
    """The state of one terminal, as an immutable value. With no arguments it is a terminal at a shell prompt.

    It holds no cells of its own, only the frame that it shares with the app.
    """

    __slots__ = ("bells", "flashes", "frame", "known", "modes", "palette", "printing", "x", "y")

    def __init__(
        self,
        frame: Frame | None = None,
        palette: tuple[Style, ...] = (),
        y: int = LOST,
        x: int = LOST,
        modes: Modes = SHELL_MODES,
        bells: int = 0,
        flashes: int = 0,
        known: bool = True,
        printing: PrintState = NOTHING_PRINTED,
    ) -> None:
        #: The last frame sent, or None outside full-screen mode.
        self.frame: Final = frame
        #: The frame's palette as it was drawn, which follows from the frame and the kind of terminal.
        self.palette: Final = palette
        self.y: Final = y
        self.x: Final = x
        self.modes: Final = modes
        self.bells: Final = bells
        self.flashes: Final = flashes
        #: In full-screen mode, whether the cells are the frame's. Outside it, whether the pen is surely plain.
        self.known: Final = known
        self.printing: Final = printing

    @staticmethod
    def showing(frame: Frame, known: bool) -> Curscr:
        """A terminal on which something other than the renderer has drawn a frame."""
        return Curscr(frame, frame.palette, LOST, LOST, frame.modes, frame.bells, frame.flashes, known)

    def off_screen(self, modes: Modes | None = None, plain: bool = False, printing: PrintState | None = None) -> Curscr:
        """A copy with no picture that the renderer would have to leave. `plain` is whether the pen surely is."""
        plain = plain if modes else self.known and self.frame is None
        return Curscr(
            None, (), LOST, LOST, modes or self.modes, self.bells, self.flashes, plain, printing or self.printing
        )

    def moved(self) -> Curscr:
        """A copy whose cursor is anywhere."""
        return Curscr(
            self.frame, self.palette, LOST, LOST, self.modes, self.bells, self.flashes, self.known, self.printing
        )

    def forgotten(self) -> Curscr:
        """A copy whose cells are unknown, so that the next frame repaints the terminal."""
        if self.frame is None:
            return self
        return Curscr(self.frame, self.palette, LOST, LOST, self.modes, self.bells, self.flashes, False)

    def joining(self, frame: Frame) -> Curscr:
        """A copy for a terminal that joins at this frame, and so must not ring for earlier bells and flashes."""
        return Curscr(
            self.frame, self.palette, self.y, self.x, self.modes, frame.bells, frame.flashes, self.known, self.printing
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Curscr)
            and self.frame is other.frame
            and (self.y, self.x, self.known, self.printing) == (other.y, other.x, other.known, other.printing)
            and (self.modes, self.bells, self.flashes) == (other.modes, other.bells, other.flashes)
        )

    def __hash__(self) -> int:
        return id(self.frame) + 4099 * self.y + self.x
