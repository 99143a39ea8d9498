"""Every terminal and every running app of a server, from arrival to the end, and the limits on them."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Final

from .._cluster.topics import Topics
from .._collector import collector
from .._config.settings import Settings
from .._errors import CLOSING, Refusal
from .._hosts.base import Host
from .._telemetry.log import event
from .._telemetry.metrics import Metrics
from .attachment import Attachment
from .command_line import CommandCall
from .command_streams import CommandStreams
from .quota import OtherWorkers, Quota
from .recording import Archive
from .refusal import RefusalLog
from .running_app import RunningApp
from .running_command import run_command

#: Apps that are slow to stop may exceed each limit on sessions by this many, so that a low limit shuts nobody out.
SPARE_ENDING: Final = 8


@dataclass(slots=True)
class _Stay:
    """What a connected terminal is doing."""

    started: float
    timer: asyncio.TimerHandle | None = None
    owns: RunningApp | None = None
    watches: RunningApp | None = None
    #: The task that shows it a menu, runs its command, or waits for other processes on its way to a session.
    task: asyncio.Task[None] | None = None
    #: The id of the command that it runs.
    command: str | None = None


class Registry:
    """Knows which terminal owns or watches which running app, and applies the limits on their number and time."""

    def __init__(
        self,
        settings: Settings,
        metrics: Metrics,
        refusals: RefusalLog,
        archive: Archive | None,
        others: OtherWorkers | None,
    ) -> None:
        self.sessions: dict[str, RunningApp] = {}
        #: The clients that run a command, by the id of the run. Dismissing one ends its command.
        self.commands: dict[str, Attachment] = {}
        self.on_crash: Callable[[str, BaseException], None] | None = None
        #: Called when a session begins to linger, with True, and when it does so no more.
        self.on_lingering: Callable[[RunningApp, bool], None] = lambda _session, _lingers: None
        #: Called with each terminal that begins to own or watch a session.
        self.on_join: Callable[[Attachment], object] | None = None
        self.topics: Topics | None = None
        #: The random bytes in a session's id. Processes do not compare their ids, so among several they are longer.
        self.id_bytes = 4
        #: Set while no terminal but a watcher's is connected.
        self.empty = asyncio.Event()
        self.empty.set()
        self._settings = settings
        self._metrics = metrics
        self._refusals = refusals
        self._archive = archive
        self._loop = asyncio.get_running_loop()
        self._quota = Quota(settings, others=others)
        #: Apps that were told to stop and have not yet. Uncounted, a client could start them faster than they end.
        self._ending = Quota(settings, spare=SPARE_ENDING)
        self._stays: dict[Attachment, _Stay] = {}
        self._by_key: dict[str, list[RunningApp]] = {}
        self._lingering: set[RunningApp] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._watchers: set[Attachment] = set()
        self._relayed: set[Attachment] = set()

    # Finding.

    @property
    def terminals(self) -> int:
        return len(self._stays)

    def attachments(self) -> list[Attachment]:
        return list(self._stays)

    def of_key(self, fingerprint: str | None) -> list[RunningApp]:
        """A key's running sessions: those that linger come first, and then those typed in most recently."""
        own = [session for session in self._by_key.get(fingerprint or "", ()) if session.running]
        return sorted(own, key=lambda session: (session.owner is not None, -session.last_input))

    def lingering(self, fingerprint: str | None) -> list[RunningApp]:
        """A key's lingering sessions, the one typed in most recently first."""
        own = self._lingering.intersection(self._by_key.get(fingerprint or "", ())) if self._lingering else ()
        return sorted(own, key=lambda session: -session.last_input)

    def refusal(self, attachment: Attachment, lingering_elsewhere: int) -> Refusal | None:
        """Why there is no room for a terminal. Its key's lingering sessions would give way, so they do not count."""
        request = attachment.request
        without = [attachment, *self.lingering(request.fingerprint)]
        return self._quota.refusal(request.address, without, lingering_elsewhere)

    # Arriving.

    def enter(self, attachment: Attachment) -> None:
        """Count a terminal, if it is not counted yet. The limits are checked once it is known what it wants."""
        if attachment in self._stays:
            return
        self._stays[attachment] = _Stay(monotonic())
        self._quota.take(attachment, attachment.request.address)
        attachment.on_leave = self._left
        self._check_time(attachment)
        self._count()

    def run_for(self, attachment: Attachment, task: asyncio.Task[None]) -> None:
        """Own a task that ends when this terminal leaves."""
        self._stays[attachment].task = task
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def left_app(self, attachment: Attachment) -> None:
        """Count a terminal whose app has ended, here or in another process, as one that has yet to choose."""
        self._stays[attachment].owns = None
        self.count_elsewhere(attachment, False)

    def count_as_watcher(self, attachment: Attachment) -> None:
        self._watchers.add(attachment)
        self._count()

    def count_elsewhere(self, attachment: Attachment, elsewhere: bool) -> None:
        """Leave a terminal's limits and metrics to the process that it is relayed to, or take them back."""
        if elsewhere == (attachment in self._relayed):
            return
        if elsewhere:
            self._relayed.add(attachment)
            self._quota.free(attachment)
        else:
            self._relayed.discard(attachment)
            self._quota.take(attachment, attachment.request.address)
        self._check_time(attachment)
        self._count()

    def room_to_start(self, attachment: Attachment) -> Refusal | None:
        return self._ending.refusal(attachment.request.address) or self._make_room(attachment, self._quota.refusal)

    def room_to_watch(self, attachment: Attachment, session: RunningApp) -> Refusal | None:
        return self._make_room(attachment, self._quota.refusal, keeping=session)

    def room_to_resume(self, attachment: Attachment, session: RunningApp) -> Refusal | None:
        """Why a terminal may not take a session over: the session is counted already, but its new address is full."""
        if self._quota.same_address(session.owner or session, attachment.request.address):
            return None
        return self._make_room(attachment, self._quota.address_refusal, keeping=session)

    def give_way(self, session_id: str, address: str) -> None:
        """End a lingering session if that makes room for its user, who has come to another worker from `address`."""
        session = self.sessions.get(session_id)
        if session and session in self._lingering and self._quota.is_in_the_way(session, address):
            self._stop(session, "replaced")
            self._quota.refusal(address)  # Asking brings the supervisor's count up to date before the user retries.

    def _make_room(
        self,
        attachment: Attachment,
        refusal_for: Callable[[str, Sequence[object]], Refusal | None],
        keeping: RunningApp | None = None,
    ) -> Refusal | None:
        """End as few of this key's lingering sessions as lets the terminal stay, those idle longest first."""
        address = attachment.request.address
        own = [session for session in self.lingering(attachment.request.fingerprint) if session is not keeping]
        if refusal := refusal_for(address, [attachment, *own]):
            return refusal
        for session in reversed(own):
            if self._quota.same_address(session, address) and self._quota.address_refusal(address, [attachment]):
                self._stop(session, "replaced")
        for session in reversed(own):
            if refusal_for(address, [attachment]):
                self._stop(session, "replaced")
        return None

    def start(self, attachment: Attachment, app: str, host: Host) -> RunningApp:
        session_id = self._new_id()
        session = self._stays[attachment].owns = RunningApp(
            session_id, app, host, attachment, self._archive, self._ended
        )
        session.session_io.topics = self.topics
        self.sessions[session.id] = session
        collector().session_started()
        if fingerprint := attachment.request.fingerprint:
            self._by_key.setdefault(fingerprint, []).append(session)
        self._joined("session_started", session, attachment)
        return session

    def start_command(self, attachment: Attachment, call: CommandCall) -> None:
        run_id = self._stays[attachment].command = self._new_id()
        self.commands[run_id] = attachment
        streams = CommandStreams(attachment, self._settings.max_unread_input)
        task = asyncio.create_task(run_command(run_id, call, attachment, streams, self._crashed))
        task.add_done_callback(lambda _: streams.close())
        task.add_done_callback(self._ending.free)
        self.run_for(attachment, task)

    def _new_id(self) -> str:
        while (new_id := secrets.token_hex(self.id_bytes)) in self.sessions or new_id in self.commands:
            pass
        return new_id

    def resume(self, attachment: Attachment, session: RunningApp) -> None:
        if previous := session.owner:
            self._stays[previous].owns = None
            previous.dismiss(1, "This session was taken over from another terminal.")
        self._stop_lingering(session)
        stay = self._stays[attachment]
        stay.owns, stay.started = session, session.started
        session.take_over(attachment)
        self._check_time(attachment)
        self._count()
        self._joined("session_reattached", session, attachment)

    def watch(self, attachment: Attachment, session: RunningApp) -> None:
        self._stays[attachment].watches = session
        session.watchers += (attachment,)
        attachment.watch(session.session_io.scheduler)
        self._joined("watch_started", session, attachment)

    # Leaving.

    def end(self, session: RunningApp, reason: str, message: str) -> None:
        """Stop an app without letting it linger, and dismiss its owner. `reason` is for the log."""
        self._stop(session, reason)
        if session.owner:
            session.owner.dismiss(1, message)

    def dismiss_all(self) -> None:
        for session in self.sessions.values():
            self._stop(session, "shutdown")
        for attachment in list(self._stays):
            attachment.dismiss(1, CLOSING.message)

    async def close(self) -> None:
        """Restore every terminal at once, and then wait for the apps to stop."""
        self.dismiss_all()
        if tasks := [*self._tasks, *(session.task for session in self.sessions.values())]:
            await asyncio.wait(tasks, timeout=8)

    def _left(self, attachment: Attachment) -> None:
        stay = self._stays.pop(attachment)
        self._quota.free(attachment)
        self._watchers.discard(attachment)
        self._relayed.discard(attachment)
        if stay.timer:
            stay.timer.cancel()
        if stay.command:
            del self.commands[stay.command]
        if stay.task and stay.task.cancel() and stay.command:
            self._ending.take(stay.task, attachment.request.address)
        if session := stay.watches:
            session.watchers = tuple(watcher for watcher in session.watchers if watcher is not attachment)
            event("watch_ended", session=session.id, user=attachment.request.user)
        if session := stay.owns:
            session.owner_left()
            if session.running and self._settings.linger and session.request.fingerprint:
                self._linger(session)
            else:
                self._stop(session, "disconnected")
        self._count()

    def _linger(self, session: RunningApp) -> None:
        self._lingering.add(session)
        self.on_lingering(session, True)
        self._quota.take(session, session.request.address)
        time_left = session.started + (self._settings.session_timeout or inf) - monotonic()
        seconds = min(self._settings.linger, time_left)
        session.timer = self._loop.call_later(seconds, self._stop, session, "not reattached")
        event("session_detached", session=session.id, seconds=round(seconds, 1))

    def _stop(self, session: RunningApp, reason: str) -> None:
        if session.running:
            session.stop(reason)
            self._ending.take(session, session.request.address)
            self._stop_lingering(session)

    def _stop_lingering(self, session: RunningApp) -> None:
        self._lingering.discard(session)
        self.on_lingering(session, False)
        self._quota.free(session)
        self._count()

    def _ended(self, session: RunningApp) -> None:
        del self.sessions[session.id]
        collector().session_ended()
        self._ending.free(session)
        self._stop_lingering(session)
        if fingerprint := session.request.fingerprint:
            self._by_key[fingerprint].remove(session)
            if not self._by_key[fingerprint]:
                del self._by_key[fingerprint]
        if session.crash:
            self._crashed(session.request.user, session.crash)

    def _crashed(self, user: str, problem: BaseException) -> None:
        self._metrics.crashed()
        if self.on_crash:
            self.on_crash(user, problem)

    def _check_time(self, attachment: Attachment) -> None:
        """Dismiss a terminal whose time is up, or look again when it could be. A key press sets no timer."""
        stay, settings, now = self._stays[attachment], self._settings, monotonic()
        if stay.timer:
            stay.timer.cancel()
        if attachment in self._relayed:
            return
        idle_end = inf if stay.watches else attachment.last_input + (settings.idle_timeout or inf)
        total_end = stay.started + (settings.session_timeout or inf)
        if (end := min(idle_end, total_end)) > now:
            stay.timer = None if end == inf else self._loop.call_later(end - now, self._check_time, attachment)
            return
        if total_end <= now:
            reason, message = "session_timeout", f"it reached the time limit of {settings.session_timeout:g} s"
        else:
            reason, message = "idle_timeout", f"it was idle for {settings.idle_timeout:g} s"
        refusal = Refusal(reason, f"This session was closed because {message}.")
        self._refusals.add(refusal, user=attachment.request.user, address=attachment.request.address)
        if stay.owns:
            self._stop(stay.owns, reason)
        attachment.dismiss(1, refusal.message)

    def _count(self) -> None:
        metrics, watchers = self._metrics, len(self._watchers)
        metrics.watchers = watchers - len(self._watchers & self._relayed)
        metrics.sessions = len(self._quota) - metrics.watchers
        metrics.lingering = len(self._lingering)
        if len(self._stays) == watchers:
            self.empty.set()
        else:
            self.empty.clear()

    def _joined(self, name: str, session: RunningApp, attachment: Attachment) -> None:
        if self.on_join:
            self.on_join(attachment)
        request, (rows, cols) = attachment.request, attachment.viewer.size
        event(
            name,
            session=session.id,
            app=session.app,
            user=request.user,
            address=request.address,
            key=request.fingerprint,
            term=request.term,
            size=f"{cols}x{rows}",
        )
