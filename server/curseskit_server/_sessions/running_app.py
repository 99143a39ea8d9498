"""A running app, with the terminal that owns it for now, if any."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Final

from curseskit._internal import Viewer, load

from .._errors import Refusal, Refused
from .._hosts.hosted_app import HostedApp
from .._recordings.writing import TERMINAL, Archive, Recording
from .._telemetry.log import current_session, event, printable
from .attachment import Attachment
from .channel import Request, SessionStatus
from .owning import Owning
from .session_info import SessionInfo
from .stop_queue import cancel_in_turn

_CRASHED: Final = "Sorry, the app crashed. The details are in the server's log."


class RunningApp:
    """One session: the task that runs its app, its owner and watchers, and its recording."""

    __slots__ = (
        "_last_input",
        "_recording",
        "_stopping",
        "app",
        "crash",
        "id",
        "owner",
        "refusal",
        "request",
        "session_io",
        "share",
        "started",
        "task",
        "timer",
        "watchers",
    )

    def __init__(
        self,
        session_id: str,
        hosted: HostedApp,
        attachment: Attachment,
        archive: Archive | None,
        on_end: Callable[[RunningApp], None],
    ) -> None:
        self.id = session_id
        self.app = hosted.name
        #: The request of the terminal that owns the session, or that owned it last.
        self.request = attachment.request
        self.started = self._last_input = monotonic()
        self.session_io = attachment.new_session_io(hosted.host.terminal)
        self.session_io.id = session_id
        self.session_io.environ = attachment.environ | _identity_variables(self.request, session_id)
        self.session_io.on_notice = self.show_notice
        self.session_io.on_any_resize = self._resized
        self.owner: Attachment | None = None
        self.watchers: tuple[Attachment, ...] = ()
        #: The secret of the link by which this session may be watched, or nothing.
        self.share = ""
        self.crash: BaseException | None = None
        #: Set if the host or the homes turned the user away, or ended the app at one of its limits.
        self.refusal: Refusal | None = None
        #: The timer that ends the session while it lingers.
        self.timer: asyncio.TimerHandle | None = None
        self._stopping: str | None = None
        self._recording: Recording | None = None
        if archive:
            self._record(archive)
        self.take_over(attachment)
        self.task = asyncio.create_task(self._run(hosted, on_end))

    @property
    def last_input(self) -> float:
        return self.owner.last_input if self.owner else self._last_input

    @property
    def identity(self) -> str | None:
        return self.request.visitor.identity

    @property
    def running(self) -> bool:
        return self._stopping is None

    def info(self, now: float) -> SessionInfo:
        rows, cols = self.session_io.size
        return SessionInfo(
            id=self.id,
            user=self.request.visitor.name,
            identity=self.identity,
            fingerprint=self.request.visitor.fingerprint,
            app=self.app,
            rows=rows,
            cols=cols,
            age=now - self.started,
            idle=now - self.last_input,
            state="attached" if self.owner else "lingering",
            watchers=len(self.watchers),
        )

    def take_over(self, attachment: Attachment) -> None:
        self._stop_timer()
        self.owner, self.request = attachment, attachment.request
        self.session_io.address = self.request.address
        attachment.go_to(Owning(attachment, self.session_io))
        self.show_status()

    def belongs_to(self, identity: str | None, ticket: str | None) -> bool:
        """Whether this is a person's session. One of nobody in particular belongs to the tab that has its ticket."""
        return identity == self.identity and bool(identity or (ticket and ticket == self.request.ticket))

    @property
    def onlookers(self) -> list[Attachment]:
        """The watchers who came by the session's link."""
        return [watcher for watcher in self.watchers if not watcher.request.visitor.may_watch]

    def add_watcher(self, attachment: Attachment) -> None:
        first = not self.onlookers
        self.watchers += (attachment,)
        self.show_status([attachment])
        if first and self.onlookers and self.owner and not self.owner.frontend:
            self.show_notice("Somebody is now watching by your link.")

    def remove_watcher(self, attachment: Attachment) -> None:
        self.watchers = tuple(watcher for watcher in self.watchers if watcher is not attachment)
        self.show_status()

    def show_status(self, to: Iterable[Attachment] = ()) -> None:
        """Tell the owner's frontend how the session stands, and those of the watchers `to`."""
        status = SessionStatus(self.id, self.app, *self.session_io.size, bool(self.share), len(self.onlookers))
        for terminal in (self.owner, *to):
            if terminal and terminal.frontend:
                terminal.frontend.show_session(status)

    def show_notice(self, text: str) -> None:
        """Show a sentence on the owner's terminal for a few seconds, if there is an owner."""
        if self.owner:
            self.owner.show_notice(text)

    def owner_left(self) -> None:
        self._last_input = self.last_input
        self.owner = None

    def stop(self, reason: str) -> None:
        """Cancel the app. `reason` is for the log."""
        if self._stopping is None:
            self._stopping = reason
            self._stop_timer()
            # A task that is cancelled before its first step never runs, and so would never tidy up.
            loop = asyncio.get_running_loop()
            if reason == "disconnected":
                loop.call_soon(cancel_in_turn, self.task)
            else:
                loop.call_soon(self.task.cancel)

    def _stop_timer(self) -> None:
        if self.timer:
            self.timer.cancel()
            self.timer = None

    def _record(self, archive: Archive) -> None:
        session_io = self.session_io
        recording = self._recording = archive.start(
            self.id, session_io.size, f"{printable(session_io.user, 64)}: {self.app}"
        )
        session_io.scheduler.recorder = Viewer(recording, load(TERMINAL), session_io.size, direct_color=True)

    def _resized(self) -> None:
        if self._recording and (recorder := self.session_io.scheduler.recorder):
            self._recording.resized(self.session_io.size)
            recorder.resize(self.session_io.size)
        if self.watchers:
            self.show_status(self.watchers)

    async def _run(self, hosted: HostedApp, on_end: Callable[[RunningApp], None]) -> None:
        status, message = 1, None
        current_session.set(self.id)
        try:
            status = await hosted.run(self.session_io)
        except asyncio.CancelledError:
            pass  # nobody awaits this task's result, and there is tidying up to do
        except Refused as refused:
            self.refusal, message = refused.refusal, refused.refusal.message
            self._stopping = self._stopping or refused.refusal.reason
        except BaseException as problem:
            self.crash, message = problem, None if self.request.shows_crashes else _CRASHED
            event("crash", level=logging.ERROR, error=problem, session=self.id, app=self.app, user=self.session_io.user)
        reason = self._stopping = self._stopping or ("crashed" if self.crash else "exited")
        self._stop_timer()
        on_end(self)
        try:
            self._close_output()
        finally:
            if self.owner and reason == "exited":
                self.owner.app_exited(status)
            elif self.owner:
                self.owner.dismiss(status, message)
            for watcher in self.watchers:
                watcher.dismiss(0, "The session that you were watching has ended.")
            self.crash = self.session_io.on_input = self.session_io.on_resize = self.session_io.on_any_resize = None
            self.session_io.on_notice = None
            seconds = round(monotonic() - self.started, 1)
            event("session_ended", session=self.id, reason=reason, status=status, seconds=seconds)

    def _close_output(self) -> None:
        scheduler = self.session_io.scheduler
        scheduler.close()
        if self._recording and scheduler.recorder:
            # The recorder's terminal is not restored, so that a player keeps the last screen on show.
            if scheduler.recorder.outbox:
                scheduler.recorder.send(monotonic())
            scheduler.recorder.end_flash()
            self._recording.close()


def _identity_variables(request: Request, session_id: str) -> dict[str, str]:
    """The variables that tell a program who is there. None of their names is among those that a client may set."""
    variables = {
        "CURSESKIT_USER": request.visitor.name,
        "CURSESKIT_IDENTITY": request.visitor.identity,
        "CURSESKIT_FINGERPRINT": request.visitor.fingerprint,
        "CURSESKIT_SESSION": session_id,
        "SSH_CONNECTION": request.endpoints,
    }
    return {name: value for name, value in variables.items() if value is not None}
