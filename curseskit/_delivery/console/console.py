"""Chooses what the owner's terminal is sent of a program's output, and when the emulator reads that output."""

from __future__ import annotations

import asyncio
import re
import threading
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from math import inf
from time import monotonic
from typing import Final

from ..._frame import SHELL_MODES, Frame, Modes
from ..outbox import Output, Printed
from ..session_io import SessionIO
from ..settings import DRAWING, USUAL
from ..viewer import Viewer
from .answers import AWAITED, Answers
from .filter import IMAGE, OutputFilter, Piece, PieceKind
from .painter import Painter
from .turns import TURN, Turns, slice_end

#: Characters that the emulator has not read. Past the first bound it reads them soon, and past the second at once.
SOME_BACKLOG, MAX_BACKLOG = 16 * 1024, 64 * 1024
#: Unsent bytes past which frames stand in for the program's own, as they do for any link that is behind.
MAX_UNSENT: Final = 32 * 1024
#: Seconds for which frames go on after the last reason for them, so that a slow link does not keep changing over.
CALM: Final = 0.5

_PIECE_WEIGHT: Final = 16
_KEPT_FOR_NOTICES: Final = 8 * 1024
_BACKGROUND: Final = re.compile(r"\x1b\[(?:[0-9;:]*;)?(?:4[0-8]|10[0-7])[m;:]")
_ERASES_ALL: Final = re.compile(r"\x1b(?:c|\[2J|\[H\x1b\[J|\[\?1049[hl])")
_FRAMES_SET: Final = ("alternate screen", "titles", "title")
_SHARED_TURNS: Final = Turns()


class _Route(Enum):
    """What the owner's terminal is being sent."""

    BYTES = auto()  # the program's own
    PICTURES = auto()  # frames for a while, on the screen that the program's bytes have set up
    PAINTED = auto()  # the painter's text and frames, like a watcher


class Console:
    """Takes the bytes that a program prints and the frames that curses draws, and publishes them in order.

    Any thread may call it. It never waits: the caller flushes the scheduler, and holds back while that is congested.
    """

    def __init__(self, session_io: SessionIO, reply: Callable[[bytes], object], turns: Turns = _SHARED_TURNS) -> None:
        self._session_io = session_io
        self._scheduler = session_io.scheduler
        self._turns = turns
        self._lock = threading.RLock()
        self._size = session_io.size
        self._filter = OutputFilter()
        self._answers = Answers(self._scheduler, reply)
        self._painter = Painter(self._size, self._scheduler.shown, self._painted, self._answers)
        #: Output that has gone nowhere yet, and the piece before it.
        self._waiting: deque[Piece] = deque()
        self._last = Piece(PieceKind.DRAWING, "", USUAL, SHELL_MODES)
        #: What the owner has been given and the painter has not, with the events in between.
        self._backlog: deque[str | Callable[[], None]] = deque()
        self._backlog_size = 0
        self._emptying = False

        self._owner: Viewer | None = None
        self._route = _Route.PAINTED
        #: The settings that the owner's terminal has been given, unless it is being sent the program's bytes.
        self._given = USUAL
        self._unsent: list[str] = []
        self._unsent_size = 0
        self._latest = ""
        self._pictures_until = 0.0
        #: For a terminal that erases without colour: whether the picture has a background, and was sent with one.
        self._colored = self._miscolored = False
        self._shows_image = False
        self._interjection: Callable[[bytes], bytes] | None = None
        #: Whether output has been fed and not yet published.
        self._mid_batch = False
        self._tick_due = inf
        self._closed = False
        self._scheduler.print_through(self)

    # For the program.

    def write(self, data: bytes) -> None:
        """Take a program's bytes, with CR LF line ends, and publish the result."""
        with self._lock:
            self.feed(data)
            self.work(inf)
            self.publish()

    def feed(self, data: bytes) -> None:
        """Take a program's bytes, which is quick. The caller must finish `work` before it feeds more."""
        with self._lock:
            if not self._closed:
                self._fit()
                self._waiting += self._filter.feed(data)
                self._mid_batch = True

    def work(self, end: float) -> bool:
        """Work on what was fed until the monotonic clock reads `end`. Returns whether there may be more to do."""
        with self._lock:
            return self._work(end, thorough=False)

    def publish(self) -> None:
        with self._lock:
            if not self._closed:
                self._mid_batch = False
                self._publish()

    @property
    def mid_frame(self) -> bool:
        """Whether the program has begun synchronized output, and not yet ended it."""
        return "?2026" in self._last.settings.made

    def show(self, frame: Frame) -> None:
        """Curses has drawn. As on a terminal, what was printed stays until curses changes those cells or clears."""
        with self._lock:
            if self._closed:
                return
            self._work(inf, thorough=True)
            if self._route is not _Route.PAINTED:
                self._send_bytes()
                if self._route is _Route.PICTURES:
                    self._give(self._painter.picture())
                self._hand_over(_Route.PAINTED, None)
            self._follow_curses(frame.modes)
            self._painter.show(frame)

    def leave(self) -> None:
        """Curses has ended full-screen mode."""
        with self._lock:
            if not self._closed and self._route is _Route.PAINTED:
                self._work(inf, thorough=True)
                self._follow_curses(SHELL_MODES)
                self._painter.leave()

    def _follow_curses(self, modes: Modes) -> None:
        if modes != self._painter.curses_modes:
            self._filter.tracker.follow_change(self._painter.curses_modes, modes)
            self._last = self._last._replace(modes=self._filter.tracker.modes)

    def resize(self) -> None:
        """Follow the session's new size."""
        self._tick_soon(0)

    async def finish(self) -> None:
        """On the event loop: let the emulator catch up if somebody is watching, with other tasks in between."""
        while self._scheduler.watched and self._work(monotonic() + TURN, thorough=True):
            await asyncio.sleep(0)

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._work(monotonic() + 4 * TURN, thorough=True)
            self._publish()
            if self._route is _Route.BYTES or self._given.made:
                settings = self._last.settings if self._route is _Route.BYTES else self._given
                self._give(Printed(b"", self._scheduler.modes, settings, aside=True, final=True))
            self._closed = True
            self._scheduler.print_through(None, self)
            self._waiting.clear()
            self._backlog.clear()
            self._painter.close()
            self._answers.reply = self._owner = None

    # For the scheduler, on the event loop.

    def catch_up(self) -> None:
        """Begin to give the painter all output at once, since a terminal is about to attach."""
        self._turn(monotonic() + 4 * TURN, thorough=True)

    def wake(self) -> None:
        """The viewers or a notice have changed."""
        self._tick_soon(0)

    @property
    def in_curses(self) -> bool:
        return self._painter.in_curses

    def serves(self, viewer: Viewer) -> bool:
        """Whether that terminal gets something other than what watchers get."""
        return viewer is self._owner and self._route is not _Route.PAINTED

    def interject(self, text_after: Callable[[bytes], bytes]) -> None:
        self._interjection = text_after
        self._tick_soon(0)

    # Working on the event loop while the program is silent.

    def _tick_soon(self, delay: float) -> None:
        due = monotonic() + delay
        if due < self._tick_due:
            self._tick_due = due
            self._scheduler.call_later(delay, partial(self._tick, due))

    def _tick(self, due: float) -> None:
        if due == self._tick_due:
            self._tick_due, started = inf, monotonic()
            if self._turn(started + TURN, thorough=self._emptying or self._scheduler.watched):
                self._tick_soon(self._turns.rest(monotonic() - started))

    def _turn(self, end: float, thorough: bool) -> bool:
        # The event loop must not wait for an app's thread.
        if not self._lock.acquire(blocking=False):
            return True
        try:
            if self._closed or self._work(end, thorough):
                return not self._closed
            if not self._mid_batch:
                self._publish()
                self._scheduler.flush()
            return False
        finally:
            self._lock.release()

    # Routing.

    def _work(self, end: float, thorough: bool) -> bool:
        if self._closed:
            return False
        self._fit()
        while self._step(thorough):
            if monotonic() > end:
                return True
        return False

    def _step(self, thorough: bool) -> bool:
        """Do the next thing that there is to do, which takes a moment at most. False if there is none."""
        if self._owner is not self._scheduler.owner:
            self._owner, self._route, self._given = self._scheduler.owner, _Route.PAINTED, USUAL
            self._unsent, self._unsent_size, self._pictures_until = [], 0, 0.0
            self._colored = self._miscolored = self._shows_image = False
            self._interjection = None
        wanted = self._route is not _Route.PAINTED and self._wants_pictures()
        if self._backlog and (thorough or wanted or self._route is not _Route.BYTES or self._is_urgent()):
            self._paint_backlog()
        elif self._route is not (route := self._choose_route(wanted)):
            self._change_route(route)
        elif self._waiting:
            self._take(self._waiting.popleft())
        else:
            return False
        return True

    def _is_urgent(self) -> bool:
        # A recording holds what the owner is sent, when the owner is sent it.
        return self._backlog_size > MAX_BACKLOG or self._scheduler.recorder is not None

    def _wants_pictures(self) -> bool:
        owner = self._owner
        assert owner
        if self._route is _Route.PICTURES:
            pressed = owner.link.behind or bool(self._waiting and owner.outbox)
        else:
            unsent = self._scheduler.unsent + self._unsent_size
            pressed = bool(self._waiting) and (owner.link.behind or unsent > MAX_UNSENT)
        # The emulator has no image, so a frame could neither erase one nor tell where it has left the cursor.
        pressed &= not self._shows_image
        if pressed:
            self._pictures_until = monotonic() + CALM
        calming = self._route is _Route.PICTURES and monotonic() < self._pictures_until
        return pressed or calming or self._colored or owner.notice is not None or self._interjection is not None

    def _choose_route(self, wanted: bool) -> _Route:
        owner, painter = self._owner, self._painter
        if self._route is _Route.PAINTED:
            is_printing = bool(self._waiting or self._last.text) and not painter.in_curses
            return _Route.BYTES if is_printing and owner and owner.takes_bytes else _Route.PAINTED
        drawing = not self._waiting or self._waiting[0].kind is PieceKind.DRAWING
        if wanted and drawing and painter.exact:
            return _Route.PICTURES
        if wanted and not painter.exact:
            self._colored = self._miscolored = False
        return _Route.BYTES

    def _change_route(self, route: _Route) -> None:
        painter = self._painter
        if route is _Route.PICTURES:
            self._send_bytes()
            self._hand_over(route, painter.picture())
            self._give(painter.picture())
            return
        if self._route is _Route.PAINTED:
            painter.publish()
            if not painter.streaming:
                self._given = self._last.settings.without(set(self._last.settings.made).difference(_FRAMES_SET))
        else:
            self._give(painter.picture())
        self._resume(painter.resuming)

    def _hand_over(self, route: _Route, shown: Frame | None) -> None:
        """Stop sending the program's bytes, and make the terminal ready for frames."""
        settings, self._route = self._last.settings, route
        self._given = settings.without(DRAWING)
        data = (settings.leading_to(self._given) + "\x1b[m").encode()
        self._give(Printed(data, self._last.modes, self._given, shown, exact=not self._miscolored, before_frames=True))
        self._miscolored = False

    def _resume(self, drawing: str) -> None:
        """Go back to the program's bytes. `drawing` gives the terminal the emulator's cursor, pen and margins."""
        settings, self._route = self._last.settings, _Route.BYTES
        self._queue(self._given.leading_to(settings.without(DRAWING)) + drawing)
        self._given = USUAL

    def _take(self, piece: Piece) -> None:
        if self._route is _Route.BYTES:
            self._last = piece
            self._pass_on(piece)
        elif piece.kind is not PieceKind.ASIDE:
            if (end := self._slice_end(piece.text)) < len(piece.text):
                self._waiting.appendleft(piece._replace(text=piece.text[end:]))
            self._last = piece
            self._paint(piece.text[:end])
        else:
            before, self._last = self._last.settings, piece
            if self._owner and self._owner.takes_bytes:  # so curses has the screen
                self._painter.publish()
                for name in {*before.made, *piece.settings.made}:
                    if before.made.get(name) != (setting := piece.settings.made.get(name)):
                        self._given = self._given.changed(name, setting)
                self._give(Printed(self._suited(piece.text).encode(), self._scheduler.modes, self._given, aside=True))

    def _pass_on(self, piece: Piece) -> None:
        kind, text = piece.kind, piece.text
        if kind is PieceKind.DRAWING or kind is PieceKind.SWITCH:
            self._backlog.append(text)
            self._backlog_size += len(text) + _PIECE_WEIGHT
            self._shows_image = self._shows_image and not _ERASES_ALL.search(text)
        elif IMAGE.match(text):
            self._shows_image, self._pictures_until = True, 0.0
        if kind is PieceKind.DRAWING:
            self._latest = (self._latest + text)[-_KEPT_FOR_NOTICES:]
            if self._erases_differently() and _BACKGROUND.search(text):
                self._colored = self._miscolored = True
        elif text in AWAITED and self._answers.has_room:
            self._send_bytes()
            self._answers.overhear(text.encode(), self._cursor_reported, partial(self._ask_again, piece))
            return
        self._queue(text if kind is PieceKind.DRAWING else self._suited(text))

    def _erases_differently(self) -> bool:
        """Whether the program counts on erasing in colour, which the owner's terminal may not do."""
        return self._owner is not None and not self._owner.erases_in_color and "bce" in self._session_io.terminfo.flags

    def _suited(self, sequence: str) -> str:
        """GNU screen would show a device control string, or a long command, as text."""
        may_be_screen = self._owner is not None and self._owner.may_be_screen
        return "" if may_be_screen and (sequence[1:2] in ("P", "_") or len(sequence) > 760) else sequence

    def _cursor_reported(self, report: bytes) -> None:
        self._backlog.append(partial(self._painter.cursor_reported, report))

    def _ask_again(self, query: Piece) -> None:
        """The terminal has gone without answering, so the emulator must."""
        self._backlog.append(partial(self._painter.feed, query.text))
        self._tick_soon(0)

    def _fit(self) -> None:
        size = self._session_io.size
        if size != self._size:
            self._size = size
            # On the main screen the terminal may have wrapped its lines anew, which a frame would undo.
            if self._route is _Route.PICTURES and not self._filter.alternate:
                self._resume(self._painter.resuming)
            self._backlog.append(partial(self._painter.resize, size))
            self._backlog_size += _PIECE_WEIGHT

    # Painting.

    def _slice_end(self, text: str) -> int:
        return len(text) if self._painter.streaming and "\x1b" not in text else slice_end(text, self._size)

    def _paint_backlog(self) -> None:
        entry = self._backlog.popleft()
        if not isinstance(entry, str):
            entry()
        else:
            end = self._slice_end(entry)
            if end < len(entry):
                self._backlog.appendleft(entry[end:])
            self._backlog_size -= end
            self._painter.feed(entry[:end])
        if not self._backlog:
            self._backlog_size, self._emptying = 0, False

    def _paint(self, text: str) -> None:
        painter = self._painter
        if self._route is not _Route.PICTURES or painter.alternate:
            painter.feed(text)
            return
        # Frames have no history, so a slice that scrolls the main screen is sent as it is.
        picture, resuming, scrolled = painter.picture(), painter.resuming, painter.scrolled
        painter.feed(text)
        if painter.scrolled != scrolled or not painter.exact:
            painter.doubt()
            self._give(picture)
            self._resume(resuming + text)

    def _painted(self, item: Output) -> None:
        self._scheduler.share(item, None if self._route is _Route.PAINTED else self._owner)

    # Publishing.

    def _queue(self, text: str) -> None:
        if text:
            self._unsent.append(text)
            self._unsent_size += len(text)
        if self._unsent_size > MAX_BACKLOG:
            self._send_bytes()

    def _send_bytes(self) -> None:
        if self._unsent:
            data, self._unsent, self._unsent_size = "".join(self._unsent).encode(), [], 0
            self._give(Printed(data, self._last.modes, self._last.settings))

    def _give(self, item: Output) -> None:
        if self._owner:
            self._scheduler.give(item, self._owner)

    def _publish(self) -> None:
        if self._backlog:
            self._emptying |= self._backlog_size > SOME_BACKLOG
            if self._emptying or self._scheduler.watched:
                self._tick_soon(TURN)
        else:
            if self._route is _Route.PAINTED or self._scheduler.watched or not self._painter.streaming:
                self._painter.publish()
            if self._interjection and self._route is _Route.BYTES:
                self._queue(self._interjection(self._latest.encode()).decode())
                self._painter.doubt()
            self._interjection = None
        self._send_bytes()
        if self._route is _Route.PICTURES:
            self._give(self._painter.picture())
            if (calm := self._pictures_until - monotonic()) > 0:
                self._tick_soon(calm)
