"""One connected terminal: its channel, its viewer, and where its keys go."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Mapping
from time import monotonic, thread_time
from typing import Final

from curseskit._internal import (
    SHELL_MODES,
    FrameScheduler,
    Inbox,
    Notice,
    PtyModes,
    SessionIO,
    Terminfo,
    Translator,
    Viewer,
    load,
)

from .._config.settings import Settings
from .._telemetry.metrics import Metrics, OutputMeter
from .areas import Areas
from .channel import Channel, Frontend, Request
from .destination import NOWHERE, WAITING, Destination
from .refusal import say

_DEFAULT_SIZE: Final = (24, 80)
#: A notice stays on a screen for this many seconds, and one more for each _CHARACTERS_A_SECOND of its text.
NOTICE_TIME: Final = 5.0
_CHARACTERS_A_SECOND: Final = 25
#: The exit statuses of an app that its user has quit: success, and Ctrl-C.
_QUIT_STATUSES: Final = (0, 130)
# Resizing a large screen is slow. A terminal may use this share of the loop's time for it, after a first free allowance
# in seconds.
_RESIZE_SHARE: Final = 0.2
_RESIZE_CREDIT: Final = 0.25
_VARIABLE: Final = re.compile(r"LANG|LC_[A-Z]{1,20}|COLORTERM|NO_COLOR")
# A value has no slash, because the C library takes a locale with a slash for a path.
_VALUE: Final = re.compile(r"[\w.@+-]{0,64}", re.ASCII)


def allowed_variables(environ: Mapping[str, str]) -> dict[str, str]:
    """The client's variables that an app may see: those for the locale and for colours, with harmless values."""
    return {name: value for name, value in environ.items() if _VARIABLE.fullmatch(name) and _VALUE.fullmatch(value)}


class Attachment:
    """One connected terminal. It has one destination at a time, which takes its keys and may draw on it."""

    __slots__ = (
        "_areas",
        "_input_has_ended",
        "_loop",
        "_notice_timer",
        "_resize_timer",
        "_resizes_paid_at",
        "_settings",
        "_typed_ahead",
        "channel",
        "destination",
        "direct_color",
        "environ",
        "frontend",
        "gone",
        "last_input",
        "meter",
        "on_leave",
        "on_quit",
        "paused",
        "pixels",
        "request",
        "terminfo",
        "viewer",
        "wanted_size",
    )

    def __init__(self, request: Request, channel: Channel, settings: Settings, metrics: Metrics, areas: Areas) -> None:
        self.request = request
        self.channel = channel
        self._settings = settings
        self._areas = areas
        self._loop = asyncio.get_running_loop()
        self.terminfo = load(request.term)
        self.environ = allowed_variables(request.environ)
        self.direct_color = self.environ.get("COLORTERM") in ("truecolor", "24bit")
        self.wanted_size = self._clamp(request.size, _DEFAULT_SIZE)
        self.pixels = _usable(request.pixels)
        self.meter = OutputMeter(metrics, request.transport)
        self.viewer = Viewer(channel, self.terminfo, self.wanted_size, direct_color=self.direct_color, meter=self.meter)
        self.destination: Destination = NOWHERE
        self.last_input = monotonic()
        #: True once the terminal has been lost or dismissed.
        self.gone = False
        #: Whether the channel has been told to keep its input for now.
        self.paused = False
        #: Called once, when the terminal is lost or dismissed.
        self.on_leave: Callable[[Attachment], None] | None = None
        #: If set, it is called in place of dismissing this terminal when its user quits the app.
        self.on_quit: Callable[[], None] | None = None
        self.frontend: Frontend | None = None
        self._typed_ahead = b""
        self._input_has_ended = False
        self._notice_timer: asyncio.TimerHandle | None = None
        self._resize_timer: asyncio.TimerHandle | None = None
        self._resizes_paid_at = 0.0

    def new_session_io(self, terminal: str | None = None) -> SessionIO:
        request, settings = self.request, self._settings
        terminfo = load(terminal) if terminal else self.terminfo
        return SessionIO(
            terminfo=terminfo,
            pty_modes=self._pty_modes_for(terminfo),
            size=self.viewer.size,
            pixels=self.pixels,
            inbox=Inbox(settings.max_unread_input),
            scheduler=FrameScheduler(self._loop, settings.fps),
            user=request.visitor.name,
            identity=request.visitor.identity,
            fingerprint=request.visitor.fingerprint,
            command=request.command,
            environ=self.environ,
            max_pad_cells=settings.max_pad_cells,
        )

    def _pty_modes_for(self, terminfo: Terminfo) -> PtyModes:
        """The user's modes, with the erase key as it arrives after translation for an app that has `terminfo`."""
        modes = self.request.pty_modes
        erase = modes.key("VERASE")
        arrives = Translator(self.terminfo, terminfo).feed(erase, SHELL_MODES)
        return modes if arrives == erase or len(arrives) != 1 else PtyModes({**modes.given, "VERASE": arrives[0]})

    def go_to(self, destination: Destination) -> None:
        """Leave the present destination, which puts back whatever it changed of the terminal, for another."""
        left, self.destination = self.destination, destination
        left.leave()
        destination.arrive()
        self.regulate_input()

    def wait(self, typed_ahead: bytes = b"") -> None:
        """Keep `typed_ahead`, and all that is typed from now on, for the next destination."""
        self._typed_ahead += typed_ahead
        self.go_to(WAITING)

    @property
    def is_waiting(self) -> bool:
        return self.destination is WAITING

    def show_notice(self, text: str) -> bool:
        """Show a notice over the screen for a while, or outside full-screen mode add it to the text.

        Returns False if this process draws nothing for the client, as for a command or a terminal that it relays.
        """
        scheduler = self.destination.scheduler
        if scheduler is None:
            return False
        if self._notice_timer:
            self._notice_timer.cancel()
        notice, seconds = Notice(text), NOTICE_TIME + len(text) / _CHARACTERS_A_SECOND
        self._notice_timer = self._loop.call_later(seconds, self._set_notice, None)
        self._set_notice(notice)
        can_insert = "il" in self.terminfo.strings
        scheduler.interject(self.viewer, lambda printed: notice.among(printed, self.viewer.size, can_insert))
        return True

    def _set_notice(self, notice: Notice | None) -> None:
        self.viewer.notice = notice
        if scheduler := self.destination.scheduler:
            scheduler.repaint(self.viewer)

    def app_exited(self, status: int) -> None:
        """The app has ended by itself. After a failure the terminal is always dismissed, so that the user sees why."""
        on_quit, self.on_quit = self.on_quit, None
        if on_quit is None or status not in _QUIT_STATUSES:
            self.dismiss(status)
        else:
            self.wait()
            if self.frontend:
                self.frontend.show_session(None)
            on_quit()

    def answer(self, text: str, warning: str | None = None) -> None:
        """Write lines to the client's standard output, and dismiss it with success."""
        self.channel.write((text if self.request.term is None else text.replace("\n", "\r\n")).encode())
        self.dismiss(0, warning)

    def dismiss(self, status: int, message: str | None = None) -> None:
        """Restore the terminal, show `message`, and close the channel with an exit status."""
        if self.gone:
            return
        self.lost()
        if message and self.frontend:
            self.frontend.show_last_words(message)
        elif message:
            say(self.channel, message, self.request.term)
        self.channel.exit(status)

    # The transport calls these, as a ChannelHandler.

    def received(self, data: bytes) -> None:
        self.last_input = monotonic()
        if self.wanted_size != self.viewer.size and self._resize_debt <= 0:
            self._apply_size()  # these keys were typed at the new size
        self.destination.received(data)

    def input_ended(self) -> None:
        self._input_has_ended = True
        self.destination.input_ended()

    def resized(self, rows: int, cols: int, pixels: tuple[int, int] = (0, 0)) -> None:
        if self.gone:
            return
        self.wanted_size = self._clamp((rows, cols), self.wanted_size)
        before, self.pixels = self.pixels, _usable(pixels)
        if self.wanted_size == self.viewer.size and self.pixels != before:
            self.destination.resized()
        elif self._resize_timer is None:
            self._merge_resizes()

    def caught_up(self) -> None:
        self.destination.caught_up()

    def lost(self) -> None:
        if self.gone:
            return
        self.gone, self.on_quit = True, None
        for timer in filter(None, (self._resize_timer, self._notice_timer)):
            timer.cancel()
        self.go_to(NOWHERE)
        self._areas.free(self)
        on_leave, self.on_leave = self.on_leave, None
        if on_leave:
            on_leave(self)

    # Input.

    def note_activity(self) -> None:
        """Put off the idle limit for a client that sends nothing, as during a download."""
        self.last_input = monotonic()

    def regulate_input(self) -> None:
        """Read from the channel only while the destination has room for the input."""
        if self.destination.full != self.paused:
            self.paused = not self.paused
            if self.paused:
                self.channel.pause_reading()
            else:
                # Resuming delivers input at once, so it is put off until the caller has finished what it is doing.
                self._loop.call_soon(self._resume)

    def _resume(self) -> None:
        if self._typed_ahead and not self.paused:
            typed, self._typed_ahead = self._typed_ahead, b""
            self.received(typed)
        if self._input_has_ended and not self.paused:
            self.destination.input_ended()
        if not self.paused:
            self.channel.resume_reading()

    # Size.

    def _clamp(self, size: tuple[int, int], if_zero: tuple[int, int]) -> tuple[int, int]:
        rows, cols = (given if given > 0 else usual for given, usual in zip(size, if_zero, strict=True))
        return self._areas.fit(self, self.request.address, (rows, cols))

    def _merge_resizes(self) -> None:
        """Apply the newest size, at most once a frame."""
        self._resize_timer = None
        if self.wanted_size != self.viewer.size and not self.gone:
            self._apply_size()
            pause = max(1 / self._settings.fps, self._resize_debt)
            self._resize_timer = self._loop.call_later(pause, self._merge_resizes)

    @property
    def _resize_debt(self) -> float:
        return self._resizes_paid_at - monotonic() - _RESIZE_CREDIT

    def _apply_size(self) -> None:
        paid_at, began = max(self._resizes_paid_at, monotonic()), thread_time()
        self.viewer.resize(self.wanted_size)
        if scheduler := self.destination.scheduler:
            scheduler.repaint(self.viewer)
        self.destination.resized()
        self._resizes_paid_at = paid_at + (thread_time() - began) / _RESIZE_SHARE


def _usable(pixels: tuple[int, int]) -> tuple[int, int]:
    """A size in pixels if a pty can hold it, or else zeros."""
    return pixels if all(0 < each <= 0xFFFF for each in pixels) else (0, 0)
