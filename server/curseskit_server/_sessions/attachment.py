"""One connected terminal: its channel, its viewer, and where its keys go."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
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
from .._telemetry.metrics import Metrics
from .refusal import say
from .transport import Channel, Forwarder, Request

_DEFAULT_SIZE: Final = (24, 80)
_ESCAPE_DELAY: Final = 0.05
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
    """One connected terminal. At any time it owns a session, watches one, or is between the two."""

    __slots__ = (
        "_escape_timer",
        "_held",
        "_loop",
        "_notice_timer",
        "_paused",
        "_resize_timer",
        "_resizes_paid_at",
        "_scheduler",
        "_settings",
        "_translator",
        "channel",
        "direct_color",
        "environ",
        "gone",
        "last_input",
        "on_caught_up",
        "on_input_end",
        "on_keys",
        "on_leave",
        "on_quit",
        "relay",
        "request",
        "session_io",
        "terminfo",
        "viewer",
        "wanted_size",
    )

    def __init__(self, request: Request, channel: Channel, settings: Settings, metrics: Metrics) -> None:
        self.request = request
        self.channel = channel
        self._settings = settings
        self._loop = asyncio.get_running_loop()
        self.terminfo = load(request.term)
        self.environ = allowed_variables(request.environ)
        self.direct_color = self.environ.get("COLORTERM") in ("truecolor", "24bit")
        self.wanted_size = self._clamp(request.size, _DEFAULT_SIZE)
        self.viewer = Viewer(channel, self.terminfo, self.wanted_size, direct_color=self.direct_color, meter=metrics)
        self.session_io: SessionIO | None = None
        self.last_input = monotonic()
        #: True once the terminal has been lost or dismissed.
        self.gone = False
        #: Called once, when the terminal is lost or dismissed.
        self.on_leave: Callable[[Attachment], None] | None = None
        #: If set, it is called in place of dismissing this terminal when its user quits the app.
        self.on_quit: Callable[[], None] | None = None
        #: Takes what is typed while this terminal owns no session.
        self.on_keys: Callable[[bytes], None] | None = None
        #: Set for a command. Called when the client's input ends, and when the client may take more output.
        self.on_input_end: Callable[[], None] | None = None
        self.on_caught_up: Callable[[], None] | None = None
        #: Takes everything that happens on the channel, once this terminal shows a session of another process.
        self.relay: Forwarder | None = None
        self._held: bytearray | None = None
        self._scheduler: FrameScheduler | None = None
        self._translator: Translator | None = None
        self._escape_timer: asyncio.TimerHandle | None = None
        self._notice_timer: asyncio.TimerHandle | None = None
        self._resize_timer: asyncio.TimerHandle | None = None
        self._resizes_paid_at = 0.0
        self._paused = False

    def new_session_io(self, terminal: str | None = None) -> SessionIO:
        request, settings = self.request, self._settings
        terminfo = load(terminal) if terminal else self.terminfo
        return SessionIO(
            terminfo=terminfo,
            pty_modes=self._pty_modes_for(terminfo),
            size=self.viewer.size,
            inbox=Inbox(settings.max_unread_input),
            scheduler=FrameScheduler(self._loop, settings.fps),
            user=request.user,
            fingerprint=request.fingerprint,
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

    def own(self, session_io: SessionIO) -> None:
        self.session_io, self._scheduler = session_io, session_io.scheduler
        self._translator = None
        session_io.inbox.on_room = self._inbox_has_room
        session_io.resize(self.viewer.size)
        if recorder := session_io.scheduler.recorder:
            recorder.restore()  # it is about to be sent, from the start, what this terminal is
        session_io.scheduler.attach(self.viewer)
        self.regulate_input()

    def watch(self, scheduler: FrameScheduler) -> None:
        self._scheduler = scheduler
        scheduler.attach(self.viewer, owner=False)

    def detach(self) -> None:
        """Stop owning or watching a session, and restore the terminal's modes."""
        if self._scheduler:
            self._scheduler.detach(self.viewer)
        if self.session_io:
            self.session_io.inbox.on_room = None
        if self._escape_timer:
            self._escape_timer.cancel()
        self.session_io = self._scheduler = self._translator = self._escape_timer = self.on_keys = None
        self.on_input_end = self.on_caught_up = None
        self.viewer.outbox.take()
        self.viewer.restore()
        self.regulate_input()

    def show_notice(self, notice: Notice, seconds: float) -> bool:
        """Show a notice over the screen for a while, or outside full-screen mode add it to the text.

        Returns False if this process draws nothing for the client, as for a command or a terminal that it relays.
        """
        if self._scheduler is None:
            return False
        if self._notice_timer:
            self._notice_timer.cancel()
        self._notice_timer = self._loop.call_later(seconds, self._set_notice, None)
        self._set_notice(notice)
        can_insert = "il" in self.terminfo.strings
        self._scheduler.interject(self.viewer, lambda printed: notice.among(printed, self.viewer.size, can_insert))
        return True

    def _set_notice(self, notice: Notice | None) -> None:
        self.viewer.notice = notice
        if self._scheduler:
            self._scheduler.repaint(self.viewer)

    def hold_input(self) -> None:
        """Keep what is typed from now on, until it is known where it should go."""
        if self._held is None:
            self._held = bytearray()
        self.regulate_input()

    def release_input(self) -> None:
        held, self._held = self._held, None
        if held and not self.gone:
            self.received(bytes(held))
        self.regulate_input()

    def app_exited(self, status: int) -> None:
        """The app has ended by itself. After a failure the terminal is always dismissed, so that the user sees why."""
        on_quit, self.on_quit = self.on_quit, None
        if on_quit is None or status not in _QUIT_STATUSES:
            self.dismiss(status)
            return
        relay, self.relay = self.relay, None
        if relay:
            relay.lost()
        self.detach()
        if self.wanted_size != self.viewer.size:
            self._apply_size()
        on_quit()

    def dismiss(self, status: int, message: str | None = None) -> None:
        """Restore the terminal, show `message`, and close the channel with an exit status."""
        if self.gone:
            return
        self.lost()
        if message:
            say(self.channel, message, self.request.term)
        self.channel.exit(status)

    # The transport calls these, as a ChannelHandler.

    def received(self, data: bytes) -> None:
        self.last_input = monotonic()
        if self.wanted_size != self.viewer.size and self._resize_debt <= 0:
            self._apply_size()  # these keys were typed at the new size
        if self._held is not None:
            self._held += data
        elif self.relay:
            self.relay.received(data)
            self.regulate_input()
        elif session_io := self.session_io:
            translator = self._translator
            # The session's kind of terminal changes while the app lends it to a program.
            if translator is None or translator.target is not session_io.terminfo:
                translator = self._translator = self._new_translator(session_io)
            self._translate(session_io, translator, data)
        elif self.on_keys:
            self.on_keys(data)

    def input_ended(self) -> None:
        if self.on_input_end:
            self.on_input_end()

    def resized(self, rows: int, cols: int) -> None:
        self.wanted_size = self._clamp((rows, cols), self.wanted_size)
        if self.relay:
            self.relay.resized(*self.wanted_size)
        elif self._resize_timer is None:
            self._merge_resizes()

    def caught_up(self) -> None:
        if self._scheduler:
            self._scheduler.caught_up(self.viewer)
        elif self.relay:
            self.relay.caught_up()
        elif self.on_caught_up:
            self.on_caught_up()

    def lost(self) -> None:
        if self.gone:
            return
        self.gone, self.on_quit = True, None
        for timer in filter(None, (self._resize_timer, self._notice_timer)):
            timer.cancel()
        if self.relay:
            self.relay.lost()
        self.detach()
        on_leave, self.on_leave = self.on_leave, None
        if on_leave:
            on_leave(self)

    # Input.

    def _new_translator(self, session_io: SessionIO) -> Translator:
        erase = self.request.pty_modes.key("VERASE"), session_io.pty_modes.key("VERASE")
        return Translator(self.terminfo, session_io.terminfo, erase)

    def _translate(self, session_io: SessionIO, translator: Translator, data: bytes | None) -> None:
        """Pass on `data`, or with None the start of a sequence whose rest never came."""
        if self._escape_timer:
            self._escape_timer.cancel()
            self._escape_timer = None
        modes, questions = session_io.scheduler.modes, self.viewer.questions
        if data is not None:
            data = translator.feed(questions.feed(data) if questions else data, modes)
        elif not self._paused:  # while reading is paused, the rest of the sequence may be waiting unread
            released = translator.feed(questions.expire(), modes) if questions else b""
            data = released + translator.expire(modes)
        if data:
            session_io.feed(data)
            if session_io.inbox.full:
                self.regulate_input()
        if translator.pending or (questions and questions.pending):
            self._escape_timer = self._loop.call_later(
                _ESCAPE_DELAY, partial(self._translate, session_io, translator, None)
            )

    def _inbox_has_room(self) -> None:
        with suppress(RuntimeError):  # a thread that outlived the loop
            self._loop.call_soon_threadsafe(self.regulate_input)

    def regulate_input(self) -> None:
        """Read from the channel only while there is somewhere for the input to go."""
        full = self.relay.behind if self.relay else self.session_io is not None and self.session_io.inbox.full
        full = full or self._held is not None
        if full != self._paused:
            self._paused = full
            if full:
                self.channel.pause_reading()
            else:
                # Resuming delivers input at once, so it is put off: the terminal may be between two sessions now.
                self._loop.call_soon(self._resume)

    def _resume(self) -> None:
        if not self._paused:
            self.channel.resume_reading()

    # Size.

    def _clamp(self, size: tuple[int, int], if_zero: tuple[int, int]) -> tuple[int, int]:
        rows, cols = size[0] or if_zero[0], size[1] or if_zero[1]
        return min(rows, self._settings.max_rows), min(cols, self._settings.max_cols)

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
        if self._scheduler:
            self._scheduler.repaint(self.viewer)
        if self.session_io:
            self.session_io.resize(self.wanted_size)
        self._resizes_paid_at = paid_at + (thread_time() - began) / _RESIZE_SHARE
