"""One terminal that shows a session: its owner's, a watcher's, or a recording."""

from __future__ import annotations

import asyncio
from time import monotonic
from typing import Final, Protocol

from .._frame import SHELL_MODES, Frame, Text
from .._render import Curscr, Renderer, fit, follow, renderer_for
from .._terminfo import Terminfo
from .notice import Notice
from .outbox import Outbox, Output, Printed, decline_requests
from .queries import OpenQuestions, TerminalRequest
from .settings import USUAL, TerminalSettings

_Pair = tuple[int, int]

_FLASH_TIME: Final = 0.1


class Link(Protocol):
    """The connection through which bytes reach a terminal."""

    def write(self, data: bytes) -> None: ...

    @property
    def behind(self) -> bool:
        """Whether earlier bytes are still waiting to leave."""


class Meter(Protocol):
    """Counts what a viewer sends, for the server's metrics."""

    def frame_sent(self, size: int, latency: float) -> None: ...

    def frames_skipped(self, count: int, /) -> None: ...

    def text_sent(self, size: int) -> None: ...


class SharedWork:
    """The results for one frame, so that viewers in the same state render it once between them."""

    __slots__ = ("_frame", "_rendered", "_views")

    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._views: dict[tuple[_Pair, _Pair], Frame] = {}
        self._rendered: dict[tuple[Renderer, Curscr, Frame], tuple[bytes, Curscr]] = {}

    def render(
        self, renderer: Renderer, curscr: Curscr, frame: Frame, size: _Pair, origin: _Pair
    ) -> tuple[bytes, Curscr]:
        if frame is not self._frame:
            self._frame = frame
            self._views.clear()
            self._rendered.clear()
        view = self._views.get((size, origin))
        if view is None:
            view = self._views[size, origin] = fit(frame, size, origin)
        result = self._rendered.get((renderer, curscr, view))
        if result is None:
            # A watcher that keeps resizing over a still picture must not grow these for ever.
            if len(self._rendered) > 256:
                self._views.clear()
                self._rendered.clear()
            result = self._rendered[renderer, curscr, view] = renderer.render(curscr, view)
        return result


class Viewer:
    """A terminal's own curscr, and what it has still to be sent. A FrameScheduler decides when it sends."""

    __slots__ = (
        "_covered",
        "_ended",
        "_flash",
        "_meter",
        "_modes_of_frame",
        "_on_programs_screen",
        "_origin",
        "_reduces_colors",
        "_renderer",
        "_settings",
        "_terminfo",
        "_usual_renderer",
        "curscr",
        "erases_in_color",
        "follows_cursor",
        "link",
        "may_be_screen",
        "notice",
        "outbox",
        "questions",
        "size",
        "takes_bytes",
    )

    def __init__(
        self, link: Link, terminfo: Terminfo, size: _Pair, *, direct_color: bool = False, meter: Meter | None = None
    ) -> None:
        self.link = link
        self.size = size
        self.curscr = Curscr()
        self.outbox = Outbox()
        #: Whether a frame that is too large is cut around its cursor, and not at its top left.
        self.follows_cursor = False
        self._renderer = self._usual_renderer = renderer_for(terminfo, direct_color=direct_color)
        self._terminfo = terminfo
        #: Whether it is enough like xterm to be sent a program's own bytes.
        self.takes_bytes = self._renderer.can.ecma and self._renderer.can.takes_osc
        #: tmux erases in colour, though its entry does not say so.
        self.erases_in_color = "bce" in terminfo.flags or terminfo.name.startswith("tmux")
        self.may_be_screen = terminfo.name.startswith("screen")
        self._reduces_colors = terminfo.numbers.get("colors", 0) < 256 and not direct_color
        #: What a program's own bytes have set, and whether that program has ended.
        self._settings: TerminalSettings = USUAL
        self._ended = False
        #: Whether the terminal is on a screen that those bytes chose, and not the renderer.
        self._on_programs_screen = False
        #: The questions that this terminal has yet to answer, or None until it is first asked one.
        self.questions: OpenQuestions | None = None
        #: A notice that is drawn over every frame, for as long as it is set.
        self.notice: Notice | None = None
        #: The frame that the terminal shows, as it is without the notice, or None if no notice is on it.
        self._covered: Frame | None = None
        self._origin = (0, 0)
        #: The modes of the last frame, as they were before it was cut to this terminal's size.
        self._modes_of_frame = SHELL_MODES
        self._meter = meter
        self._flash: asyncio.TimerHandle | None = None

    def resize(self, size: _Pair) -> None:
        """Take a new size. Terminals rearrange their cells as they like when resized, so the next frame repaints."""
        self.size = size
        self.curscr = self.curscr.forgotten()

    def send(self, since: float, shared: SharedWork | None = None) -> bool:
        """Turn the outbox, published at `since`, into one write. False if the terminal showed all that already."""
        skipped, flashes = self.outbox.skipped, self.curscr.flashes
        items = self.outbox.take()
        data = b"".join([self._encode(item, shared) for item in items])
        if self.curscr.flashes > flashes:
            data = self._pause_in_flash(data)
        if data:
            self.link.write(data)
        if meter := self._meter:
            if skipped:
                meter.frames_skipped(skipped)
            if data and (isinstance(items[-1], Frame) or "alternate screen" in self._settings.made):
                meter.frame_sent(len(data), monotonic() - since)
            elif data:
                meter.text_sent(len(data))
        return bool(data)

    @property
    def restoring(self) -> bytes:
        """The bytes that would put the terminal back now."""
        curscr = self.curscr.off_screen() if self._on_programs_screen else self.curscr
        return self._settings.undoing + self._renderer.restore(curscr)

    def expect_bytes(self) -> None:
        """Draw frames with all the colours and underlines that a program's own bytes would have shown."""
        if self.takes_bytes and not self._reduces_colors and self._renderer is self._usual_renderer:
            self._renderer = renderer_for(self._terminfo, capable=True)

    def restore(self) -> None:
        """Put the terminal back as a shell expects it."""
        self.end_flash()
        if data := self._start_afresh():
            self.link.write(data)

    def drop_requests(self) -> None:
        """Settle every question, sent or not, since this terminal no longer owns the session."""
        questions, self.questions = self.questions, None
        if questions:
            questions.close()
        self.outbox.extend(decline_requests(self.outbox.take()))

    def end_flash(self) -> None:
        if self._flash:
            self._flash.cancel()
            self._flash = None
            self.link.write(self._renderer.flash_end)

    def _pause_in_flash(self, data: bytes) -> bytes:
        """Hold back the end of a flash for a moment, since one that ended in the same write would never be seen."""
        end = self._renderer.flash_end
        if not end or not data.endswith(end):
            return data
        self._flash = self._flash or asyncio.get_running_loop().call_later(_FLASH_TIME, self.end_flash)
        return data.removesuffix(end)

    def _request(self, request: TerminalRequest) -> bytes:
        if not request.suits(self._renderer.can):
            request.decline()
            return b""
        if request.on_reply:
            self.questions = self.questions or OpenQuestions()
            self.questions.add(request)
        return request.data

    def _uncover(self) -> bytes:
        """Take the notice off the last frame, which may stay on the screen after full-screen mode."""
        frame, self._covered = self._covered, None
        if frame is None:
            return b""
        data, self.curscr = self._renderer.render(self.curscr, fit(frame, self.size))
        return data

    def _start_afresh(self) -> bytes:
        data = self._uncover() + self.restoring
        self.curscr, self._origin, self._renderer = Curscr(), (0, 0), self._usual_renderer
        self._settings, self._ended, self._on_programs_screen = USUAL, False, False
        return data

    def _print(self, item: Printed) -> bytes:
        self._settings, self._ended = item.settings, item.final
        if item.aside:
            self.curscr = self.curscr.moved()
            return item.data
        before, curscr = self._uncover(), self.curscr
        if curscr.frame:  # A cursor that is out of view has been hidden, which the program knows nothing of.
            before += self._renderer.switch(curscr.modes, self._modes_of_frame)
        data, printing = item.data, curscr.printing
        if self._reduces_colors:
            data, printing = self._renderer.printer.translate(data, printing)
        self._on_programs_screen = item.shown is not None or not item.before_frames
        if self._on_programs_screen:
            self.expect_bytes()
        else:
            self._renderer = self._usual_renderer
        if shown := item.shown:
            self._modes_of_frame = shown.modes
            self.curscr = Curscr.showing(fit(shown, self.size), item.exact and shown.size == self.size)
        else:
            plain = item.before_frames or (curscr.known and curscr.frame is None and b"\x1b" not in data)
            self.curscr = curscr.off_screen(item.modes, plain, printing)
        return before + data

    def _encode(self, item: Output, shared: SharedWork | None) -> bytes:
        if isinstance(item, TerminalRequest):
            return self._request(item)
        if self._ended:
            counts = self.curscr
            data = self._start_afresh()
            self.curscr = Curscr(bells=counts.bells, flashes=counts.flashes)
            return data + self._encode(item, shared)
        if isinstance(item, Printed):
            return self._print(item)
        if isinstance(item, Text):
            uncover = self._uncover()
            data, self.curscr = self._renderer.stream(self.curscr, item)
            return uncover + data
        self._modes_of_frame = item.modes
        if self.follows_cursor:
            self._origin = follow(item, self.size, self._origin)
        self._covered = None
        if self.notice:
            self._covered = view = fit(item, self.size, self._origin)
            data, self.curscr = self._renderer.render(self.curscr, self.notice.over(view))
        elif shared:
            data, self.curscr = shared.render(self._renderer, self.curscr, item, self.size, self._origin)
        else:
            data, self.curscr = self._renderer.render(self.curscr, fit(item, self.size, self._origin))
        return data
