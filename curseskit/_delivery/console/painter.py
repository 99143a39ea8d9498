"""A program's output and its curses frames, as Text and Frames, which any terminal of any size can be sent.

Such a terminal shows one of three things:

- the stream: text goes on from the user's cursor, and scrolls into their history;
- the emulator: the program is on the alternate screen, has named a place on the main one, or has printed on top of
  what curses drew;
- curses' own frames, with nothing printed on them.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Final

from ..._emulator import Emulator
from ..._emulator.modes import ModeTracker, Writing, link_sequence, only_sets_modes
from ..._frame import SHELL_MODES, Frame, Modes, Text
from ..outbox import Output
from .answers import Answers
from .stream import SAFE, TOKEN, TextStream, enters_alternate_screen, needs_emulator, needs_whole_screen, place_of

_MAY_LEAVE_ALTERNATE: Final = re.compile(r"\x1b(?:c|\[\?(?:47|1047|1049)l)")
_MOVES_DOWN: Final = ("\n", "\v", "\f", "\x1bD")
_CURSOR_QUERIES: Final = {"\x1b[6n": "\x1b[{};{}R", "\x1b[?6n": "\x1b[?{};{};1R"}
_PLAIN_PEN: Final = "\x1b[m" + link_sequence("")
_USUAL_WRITING: Final = Writing(autowrap=False, insert=True, link="any").end
_NO_FRAME: Final = Frame((" ",), ("\0",))


class _Showing(Enum):
    """Where the output that viewers see comes from at present."""

    STREAM = auto()
    EMULATOR = auto()
    CURSES = auto()


class Painter:
    """Turns filtered output, and the frames that curses draws, into one sequence of Text and Frames."""

    def __init__(
        self, size: tuple[int, int], shown: Frame | None, emit: Callable[[Output], None], answers: Answers
    ) -> None:
        self._emit = emit
        self._tracker = ModeTracker()
        self._stream = TextStream()
        self._emulator: Emulator | None = None
        self._size = size
        self._answers = answers
        #: The emulator's count of erased main screens when a terminal's own was last known to differ from its one.
        self._doubted_at = 0
        #: Whether the program has named a row since then, so that the terminal's cursor is where the emulator's is.
        self._cursor_is_known = False
        #: How many of the user's own lines the terminal has reported above the program's first line.
        self._lines_above = 0
        #: How many of `_lines_above` the emulator has already been moved down for.
        self._lines_added = 0
        #: The emulator's count of scrolled lines at which the last of the user's own lines has left the screen.
        self._users_lines_end = 0
        self._showing = _Showing.STREAM
        #: What curses last drew, until it leaves full-screen mode.
        self._curses: Frame | None = None
        #: The last frame of curses, kept after full-screen mode too, since later frames go on with its running counts.
        self._counts = shown or _NO_FRAME
        #: The modes of the last Text, or None if a frame has followed it.
        self._text_modes: Modes | None = SHELL_MODES
        self._published: Frame | None = None
        self._picture: tuple[Frame, Frame] | None = None

    def feed(self, text: str) -> None:
        """Take output that has passed an OutputFilter, without publishing a frame."""
        if self._showing is _Showing.STREAM and "\x1b" not in text:
            self._stream.add(text, self._size)
            text = ""
        at = 0
        while at < len(text):
            if self._showing is _Showing.STREAM:
                at = self._to_stream(text, at)
            elif self._showing is _Showing.CURSES:
                at = self._over_curses(text, at)
            elif self._caught_up().board.alternate:
                at = self._to_alternate_screen(text, at)
            else:
                at = self._to_main_screen(text, at)
        if self._showing is _Showing.STREAM:
            self.publish()

    def show(self, frame: Frame) -> None:
        self._tracker.follow_change(self.curses_modes, frame.modes)
        before, self._curses, self._counts = self._curses, frame, frame
        if before and self._showing is _Showing.EMULATOR and frame.clears == before.clears:
            self._caught_up().paint(frame, before)
        else:
            self._showing = _Showing.CURSES
        self.publish()

    def leave(self) -> None:
        self.publish()
        self._tracker.follow_change(self.curses_modes, SHELL_MODES)
        self._curses = None
        if self._showing is not _Showing.STREAM:
            if self._emulator:
                emulator = self._caught_up()
                emulator.feed_sifted("\x1b[?1049l" * emulator.board.alternate + _PLAIN_PEN)
            self._resume_stream()
        self.publish()

    def resize(self, size: tuple[int, int]) -> None:
        if self._emulator:
            self._caught_up().resize(*size)
            self.doubt()
        self._size = size

    def close(self) -> None:
        self._emulator = self._published = self._picture = self._curses = None

    @property
    def streaming(self) -> bool:
        return self._showing is _Showing.STREAM

    @property
    def in_curses(self) -> bool:
        return self._curses is not None

    @property
    def curses_modes(self) -> Modes:
        return self._curses.modes if self._curses else SHELL_MODES

    # For a terminal that has been sent the program's own bytes.

    @property
    def alternate(self) -> bool:
        return self._caught_up().board.alternate

    @property
    def scrolled(self) -> int:
        return self._caught_up().board.scrolled

    @property
    def exact(self) -> bool:
        """Whether that terminal shows just what the emulator does, and none of the user's own lines."""
        if self._showing is not _Showing.EMULATOR:
            return False
        board = self._caught_up().board
        return board.alternate or (self._cursor_is_known and board.cleared > self._doubted_at)

    def doubt(self) -> None:
        """Take that terminal's main screen for unknown, until the program erases it."""
        if self._emulator:
            self._doubted_at, self._cursor_is_known = self._emulator.board.cleared, False

    def picture(self) -> Frame:
        """The emulator's screen, without the title and the palette, which that terminal has from the program."""
        frame = self._caught_up().frame()
        if self._picture is None or self._picture[0] is not frame:
            cells = (frame.text, frame.styles, frame.palette, frame.clusters)
            self._picture = (
                frame,
                Frame(*cells, frame.cursor, frame.modes, bells=frame.bells, alternate=frame.alternate),
            )
        return self._picture[1]

    @property
    def resuming(self) -> str:
        """The sequences after which a terminal that has been sent all text and frames can take the program's bytes."""
        return self._stream.writing.start if self.streaming else self._caught_up().board.resuming

    def cursor_reported(self, report: bytes) -> None:
        """That terminal has told the program where its cursor is."""
        if self.streaming:
            self._cursor_reported(self._caught_up().board.cursor[0] - self._lines_added, report)

    # Each of these takes some of the text, and returns where it stopped.

    def _to_stream(self, text: str, at: int) -> int:
        run, token = _run_and_token(text, at)
        if run:
            self._stream.add(run, self._size)
        if not token:
            return len(text)
        if enters_alternate_screen(token):
            self._start_emulating()
            self._caught_up().feed_sifted(token)
            at += len(token)
        elif token in _CURSOR_QUERIES:
            self._ask_for_cursor(token)
            at += len(token)
        elif needs_whole_screen(token):
            if self._move_in_stream(token):
                at += len(token)
            else:
                self._make_room()
                self._start_emulating()
        else:
            self._stream.writing = self._stream.writing.after(token)
            if needs_emulator(token):
                self._caught_up().feed_sifted(token + _USUAL_WRITING)
            else:
                self._tracker.follow(token)
            at += len(token)
        return at + len(run)

    def _over_curses(self, text: str, at: int) -> int:
        token = _token(text, at)
        if only_sets_modes(token):
            self._tracker.follow(token)
            return at + len(token)
        assert self._curses
        emulator = self._caught_up()
        emulator.feed_sifted(_PLAIN_PEN if emulator.board.alternate else _PLAIN_PEN + "\x1b[?1049h")
        emulator.paint(self._curses, None)
        self._showing = _Showing.EMULATOR
        return at

    def _to_alternate_screen(self, text: str, at: int) -> int:
        emulator = self._caught_up()
        leaving = _MAY_LEAVE_ALTERNATE.search(text, at)
        emulator.feed_sifted(text[at : leaving.start() if leaving else None])
        if leaving is None:
            return len(text)
        self.publish()
        emulator.feed_sifted(leaving[0])
        if not emulator.board.alternate and leaving[0] != "\x1bc":  # a reset clears the main screen too
            self._resume_stream()
        return leaving.end()

    def _to_main_screen(self, text: str, at: int) -> int:
        """Emulate text on the main screen. Frames have no history, so text that scrolls starts the stream again."""
        emulator = self._caught_up()
        board = emulator.board
        run, token = _run_and_token(text, at)
        cleared = board.cleared
        if self._may_scroll(run):
            before, scrolled, pen, writing = emulator.frame(), board.scrolled, board.pen, board.writing
            emulator.feed_sifted(run)
            if board.scrolled != scrolled:
                self._show(before)
                self._stream.send(pen + writing.around(run.replace("\a", "")))
                self._resume_stream(with_pen=False)
                return at + len(run)
        elif run:
            emulator.feed_sifted(run)
        if not self._cursor_is_known:
            if board.cleared != cleared:  # It has erased from the cursor down, which may not be the terminal's top.
                self.doubt()
            self._cursor_is_known = token == "\x1bc" or place_of(token, 0) is not None
        if enters_alternate_screen(token):
            # The terminal keeps its main screen meanwhile. Text after this frame sees to it that it is not skipped.
            self.publish()
            self._resume_stream()
            return at + len(run)
        emulator.feed_sifted(token)
        return at + len(run) + len(token)

    def _may_scroll(self, run: str) -> bool:
        """Whether a run of text might push a line into the history. A program that reads the keypad has none."""
        board, modes = self._caught_up().board, self._tracker.modes
        if not run or modes.app_cursor or modes.app_keypad or board.has_margins:
            return False
        (y, x), (rows, cols) = board.cursor, self._size
        down = sum(map(run.count, _MOVES_DOWN)) + (x + 2 * len(run)) // cols
        return y + down >= rows or (down > 0 and "\x1b[" in run)

    # The user's terminal.

    def _ask_for_cursor(self, query: str) -> None:
        """Pass a cursor query on to the terminal, which alone knows the row on which the stream began."""
        y, x = self._caught_up().board.cursor
        self.publish()
        fallback = _CURSOR_QUERIES[query].format(y + 1, x + 1)
        self._answers.ask(query.encode(), fallback.encode(), partial(self._cursor_reported, y - self._lines_added))

    def _cursor_reported(self, own_row: int, report: bytes) -> None:
        """Note the terminal's row for `_caught_up`. This runs on the event loop, which must not wait for the lock."""
        self._lines_above = int(report.lstrip(b"\x1b[?").partition(b";")[0]) - 1 - own_row

    def _align(self, emulator: Emulator) -> None:
        """Put the emulator's text on the rows where the terminal has it, since the program may now name those."""
        board, missing = emulator.board, self._lines_above - self._lines_added
        lines = min(missing, self._size[0] - 1 - board.cursor[0])
        if lines > 0 and self._showing is _Showing.STREAM:
            self._users_lines_end = board.scrolled + self._users_lines(emulator) + lines
            board.push_down(lines)
        self._lines_added += missing

    def _users_lines(self, emulator: Emulator) -> int:
        """How many rows at the top are known to hold the user's own lines, which the emulator has never seen."""
        return max(0, self._users_lines_end - emulator.board.scrolled)

    def _move_in_stream(self, token: str) -> bool:
        """Send a move to a place below the user's own lines as a relative one, which keeps those lines.

        Returns False, and sends nothing, for any other token.
        """
        emulator = self._caught_up()
        (y, x), top = emulator.board.cursor, self._users_lines(emulator)
        place = place_of(token, x)
        if not top or place is None or place[0] < top:
            return False
        down, x = min(place[0], self._size[0] - 1) - y, min(place[1], self._size[1] - 1)
        vertical = f"\x1b[{abs(down)}{'B' if down > 0 else 'A'}" if down else ""
        self._stream.add(vertical + (f"\r\x1b[{x}C" if x else "\r"), self._size)
        return True

    # Changing between the stream and the emulator.

    def _make_room(self) -> None:
        """Scroll what the user had on the screen into their history, before frames are drawn over it.

        The user's cursor is lower than the program's own lines would put it by the lines that were there already,
        so moving down as far as the program's could scrolls the terminal by just that many. The renderer would
        save whatever is above the cursor as well, so the cursor is left at the top.
        """
        rows, emulator = self._size[0], self._caught_up()
        own_row = emulator.board.cursor[0] - self._users_lines(emulator)
        self._stream.send("\n" * (rows - 1 - max(own_row, 0)) + f"\x1b[{rows}A")
        self._users_lines_end = 0

    def _start_emulating(self) -> None:
        self.publish()
        self._caught_up().feed_sifted(self._stream.writing.start)
        self.doubt()
        self._showing = _Showing.EMULATOR

    def _resume_stream(self, with_pen: bool = True) -> None:
        self._showing = _Showing.STREAM
        if emulator := self._emulator:
            board = emulator.board
            self._stream.writing = board.writing
            if board.has_margins:
                emulator.feed_sifted("\x1b7\x1b[r\x1b[?69l\x1b8")
            emulator.feed_sifted(_USUAL_WRITING)
            if with_pen:
                self._stream.send(board.pen)

    def _caught_up(self) -> Emulator:
        """Return the emulator, after feeding it the text that was streamed without it."""
        if self._emulator is None:
            self._emulator = Emulator(
                *self._size, self._answers.add, tracker=self._tracker, forward=self._answers.forward
            )
        if history := self._stream.take_history():
            self._emulator.feed_sifted(history)
        if self._lines_above != self._lines_added:
            self._align(self._emulator)
        return self._emulator

    # Publishing.

    def publish(self) -> None:
        streaming, modes = self._showing is _Showing.STREAM, self._tracker.modes
        data = self._stream.take_unsent()
        if data or (streaming and modes != self._text_modes):
            self._emit(Text(data, modes))
            self._text_modes, self._published = modes, None
        if self._showing is _Showing.EMULATOR:
            self._show(self._caught_up().frame())
        elif self._showing is _Showing.CURSES and self._curses:
            self._show(self._curses)

    def _show(self, frame: Frame) -> None:
        """Publish a frame of either source, with the counts, modes, colours and title of both."""
        emulated = frame is not self._curses
        if emulated and frame is self._published and not self._curses:
            return
        self._published, self._text_modes = frame, None
        board, counts = self._emulator.board if self._emulator else None, self._counts
        if board or frame.modes != self._tracker.modes:
            colors = dict(self._curses.colors if self._curses else ()) | dict(board.colors if board else ())
            frame = Frame(
                frame.text,
                frame.styles,
                frame.palette,
                frame.clusters,
                frame.cursor,
                self._tracker.modes,
                clears=counts.clears,
                redraw_count=counts.redraw_count,
                redraws=counts.redraws,
                bells=counts.bells + (board.bells if board else 0),
                flashes=counts.flashes + (board.flashes if board else 0),
                colors=tuple(colors.items()),
                title=frame.title if board is None or board.title is None else board.title,
                alternate=frame.alternate,
            )
        self._emit(frame)


def _token(text: str, at: int) -> str:
    found = TOKEN.match(text, at)
    return found[0] if found else ""


def _run_and_token(text: str, at: int) -> tuple[str, str]:
    """The safe text that comes next, and whatever stops it. Either may be empty."""
    run = SAFE.match(text, at)
    assert run
    return run[0], _token(text, run.end())
