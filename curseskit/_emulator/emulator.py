"""The emulator as the rest of the project sees it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Final

from .._frame import Frame
from .modes import ModeTracker
from .sequences import Sieve

#: The most that one call of `feed` answers. A program that asks for more is not reading.
MAX_ANSWERS: Final = 16 * 1024


class Emulator:
    """An xterm, as far as programs use one. No input raises, and none makes it hold more than a few screens.

    An emulator that stands before a real terminal is given `forward`. That gets the writes to the clipboard, and the
    queries that only the real terminal can answer, in order with `reply`. One without it answers as a fresh xterm,
    whose background is white if `light` is set and otherwise black.
    """

    def __init__(
        self,
        rows: int,
        cols: int,
        reply: Callable[[bytes], object] | None = None,
        *,
        scrollback: int = 0,
        tracker: ModeTracker | None = None,
        forward: Callable[[str], object] | None = None,
        light: bool = False,
    ) -> None:
        # bittty takes longer to import than all the rest, and most servers never need it.
        from .board import Board
        from .cells import RowReader

        #: The text of the lines that have left the top of the main screen, oldest first.
        self.scrollback: deque[str] = deque(maxlen=scrollback)
        self._reply = reply
        self._answers = bytearray()
        self._sieve = Sieve()
        self._tracker = tracker or ModeTracker()
        self._rows = RowReader()
        self._frame: Frame | None = None
        self._state: tuple[object, ...] = ()
        self._forward = forward
        pass_on = self._pass_on if forward else None
        self.board = Board(max(rows, 1), max(cols, 1), self._tracker, self._answer, self.scrollback, pass_on, light)

    def feed(self, data: bytes) -> None:
        self.feed_sifted(self._sieve.feed(data))

    def feed_sifted(self, text: str) -> None:
        """Interpret output that the caller has already passed through a Sieve."""
        self.board.feed(text)
        self._send_answers()

    def resize(self, rows: int, cols: int) -> None:
        self.board.resize(max(rows, 1), max(cols, 1))

    def paint(self, frame: Frame, before: Frame | None) -> None:
        """Change what curses would change in going from one frame to the next, and leave the rest."""
        from .cells import paint

        painted = paint(self.board.page, frame, before)
        if frame.cursor and (painted or before is None or before.cursor != frame.cursor):
            self.board.move(*frame.cursor)

    def frame(self) -> Frame:
        """What is shown now. It is the same object for as long as nothing changes."""
        board, rows = self.board, self._rows
        rows.read(board.page)
        cells = (rows.text, rows.styles, rows.palette, rows.clusters)
        cursor, modes, colors = board.cursor, self._tracker.modes, board.colors
        state = (*cells, cursor, modes, colors, board.bells, board.flashes, board.title, board.alternate)
        if self._frame is None or state != self._state:
            self._state = state
            self._frame = Frame(
                *cells,
                cursor,
                modes,
                bells=board.bells,
                flashes=board.flashes,
                colors=colors,
                title=board.title,
                alternate=board.alternate,
            )
        return self._frame

    def _send_answers(self) -> None:
        if self._answers:
            answers, self._answers = bytes(self._answers), bytearray()
            if self._reply:
                self._reply(answers)

    def _pass_on(self, sequence: str) -> None:
        self._send_answers()
        if self._forward:
            self._forward(sequence)

    def _answer(self, text: str) -> None:
        if len(self._answers) + len(text) <= MAX_ANSWERS:
            self._answers += text.encode()
