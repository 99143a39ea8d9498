"""Every terminal and every running app of this process, from arrival to the end."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from time import monotonic

from .._cluster.topics import Topics
from .._collector import collector
from .._config.settings import Settings
from .._errors import CLOSING, Refusal
from .._hosts.hosted_app import HostedApp
from .._recordings.writing import Archive
from .._telemetry.log import event
from .._telemetry.metrics import Metrics, Tally
from .areas import Areas
from .attachment import Attachment
from .channel import Request
from .command_streams import CommandStreams
from .quota import OtherWorkers, Quota
from .refusal import RefusalLog
from .running_app import RunningApp
from .running_command import CommandCall, run_command
from .watching import Watching


@dataclass(slots=True)
class _Stay:
    """What a connected terminal is doing."""

    started: float
    timer: asyncio.TimerHandle | None = None
    owns: RunningApp | None = None
    watches: RunningApp | None = None
    #: The task that follows its route, or that runs its command.
    task: asyncio.Task[None] | None = None
    #: The id of the command that it runs.
    command: str | None = None


class Registry:
    """Knows which terminal owns or watches which running app, counts them, and applies the limits on their time."""

    def __init__(
        self,
        settings: Settings,
        metrics: Metrics,
        refusals: RefusalLog,
        topics: Topics,
        archive: Archive | None,
        others: OtherWorkers | None,
        on_crash: Callable[[str | None, BaseException], None],
        *,
        alone: bool,
    ) -> None:
        """`alone` is False if other processes have sessions too."""
        self.sessions: dict[str, RunningApp] = {}
        #: The clients that run a command, by the id of the run. Dismissing one ends its command.
        self.commands: dict[str, Attachment] = {}
        #: Called when a session begins to linger, with True, and when it does so no more.
        self.on_lingering: Callable[[RunningApp, bool], None] = lambda _session, _lingers: None
        #: Called with each terminal that begins to own or watch a session.
        self.on_join: Callable[[Attachment], object] | None = None
        #: Set while no terminal but a watcher's is connected.
        self.empty = asyncio.Event()
        self.empty.set()
        #: True once every terminal has been dismissed, after which none may stay.
        self.closing = False
        self.areas = Areas(settings)
        self.quota = Quota(settings, others)
        #: Apps that were told to stop and have not yet. Uncounted, a client could start them faster than they end.
        self.ending = Quota(settings)
        self._settings = settings
        self._metrics = metrics
        self._refusals = refusals
        self._topics = topics
        self._archive = archive
        self._on_crash = on_crash
        self._id_bytes = 4 if alone else 6  # Processes do not compare their ids, so among several they are longer.
        self._loop = asyncio.get_running_loop()
        self._stays: dict[Attachment, _Stay] = {}
        self._by_identity: dict[str, list[RunningApp]] = {}
        self._lingering: set[RunningApp] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._watchers: set[Attachment] = set()
        self._relayed: set[Attachment] = set()
        metrics.census = self._census

    # Finding.

    @property
    def terminals(self) -> int:
        """How many terminals are connected. Any thread may ask."""
        return len(self._stays)

    def attachments(self) -> list[Attachment]:
        return list(self._stays)

    def of_person(self, identity: str | None) -> list[RunningApp]:
        """A person's running sessions, the one typed in most recently first."""
        own = (session for session in self._by_identity.get(identity or "", ()) if session.running)
        return sorted(own, key=lambda session: -session.last_input)

    def lingering(self, identity: str | None) -> list[RunningApp]:
        """A person's lingering sessions, the one typed in most recently first."""
        return [each for each in self.of_person(identity) if each in self._lingering] if self._lingering else []

    # Arriving.

    def enter(self, attachment: Attachment) -> None:
        """Keep track of a new terminal. It counts toward the limits on sessions only from `count_here` on."""
        self._stays[attachment] = _Stay(monotonic())
        attachment.on_leave = self._left
        self._check_time(attachment)
        self._note_if_empty()

    def run_for(self, attachment: Attachment, task: asyncio.Task[None]) -> None:
        """Own a task that ends when this terminal leaves."""
        self._stays[attachment].task = task
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def left_app(self, attachment: Attachment) -> None:
        """Count a terminal whose app has ended, here or in another process, as one that has yet to choose."""
        self._stays[attachment].owns = None
        attachment.meter.tally = self._tally("", attachment.request)
        self.count_here(attachment)

    def count_as_watcher(self, attachment: Attachment) -> None:
        self._watchers.add(attachment)
        self._note_if_empty()
        self.count_here(attachment)

    def count_here(self, attachment: Attachment) -> None:
        self.quota.take(attachment, attachment.request)
        if attachment in self._relayed:
            self._relayed.remove(attachment)
            self._check_time(attachment)

    def count_elsewhere(self, attachment: Attachment) -> None:
        """Leave a terminal's limits and metrics to the process that it is relayed to."""
        self._relayed.add(attachment)
        self.quota.free(attachment)
        self._check_time(attachment)

    def start(self, attachment: Attachment, hosted: HostedApp) -> None:
        attachment.meter.tally = self._tally(hosted.name, attachment.request)
        session = RunningApp(self._new_id(), hosted, attachment, self._archive, self._ended)
        self._stays[attachment].owns = self.sessions[session.id] = session
        session.session_io.topics = self._topics
        collector().session_started()
        if session.identity:
            self._by_identity.setdefault(session.identity, []).append(session)
        self._joined("session_started", session, attachment)

    def start_command(self, attachment: Attachment, call: CommandCall) -> None:
        run_id = self._stays[attachment].command = self._new_id()
        self.commands[run_id] = attachment
        attachment.meter.tally = self._tally(call.hosted.name, attachment.request)
        crashed = partial(self._crashed, call.hosted.name, attachment.request)
        streams = CommandStreams(attachment, self._settings.max_unread_input)
        attachment.go_to(streams)
        task = asyncio.create_task(run_command(run_id, call, attachment, streams, crashed))
        task.add_done_callback(lambda _: streams.close())
        task.add_done_callback(self.ending.free)
        self.run_for(attachment, task)

    def _new_id(self) -> str:
        while (new_id := secrets.token_hex(self._id_bytes)) in self.sessions or new_id in self.commands:
            pass
        return new_id

    def resume(self, attachment: Attachment, session: RunningApp) -> None:
        if previous := session.owner:
            self._stays[previous].owns = None
            previous.dismiss(1, "This session was taken over from another terminal.")
        self._stop_lingering(session)
        stay = self._stays[attachment]
        stay.owns, stay.started = session, session.started
        attachment.meter.tally = self._tally(session.app, attachment.request)
        session.take_over(attachment)
        self._check_time(attachment)
        self._joined("session_reattached", session, attachment)

    def watch(self, attachment: Attachment, session: RunningApp) -> None:
        self._stays[attachment].watches = session
        attachment.meter.tally = self._tally(session.app, attachment.request)
        attachment.go_to(Watching(attachment, session.session_io.scheduler))
        session.add_watcher(attachment)
        self._joined("watch_started", session, attachment)

    # Leaving.

    def stop(self, session: RunningApp, reason: str) -> None:
        """Stop an app without letting it linger. `reason` is for the log."""
        if session.running:
            session.stop(reason)
            self.ending.take(session, session.request)
            self._stop_lingering(session)

    def end(self, session: RunningApp, reason: str, message: str) -> None:
        """Stop an app, and dismiss its owner with a message."""
        self.stop(session, reason)
        if session.owner:
            session.owner.dismiss(1, message)

    def dismiss_all(self) -> None:
        """Restore every terminal, and begin to stop the apps."""
        self.closing = True
        for session in self.sessions.values():
            self.stop(session, "shutdown")
        for attachment in list(self._stays):
            attachment.dismiss(1, CLOSING.message)

    async def close(self) -> None:
        """Restore every terminal at once, and then wait for the apps to stop."""
        self.dismiss_all()
        if tasks := [*self._tasks, *(session.task for session in self.sessions.values())]:
            await asyncio.wait(tasks, timeout=8)

    def _left(self, attachment: Attachment) -> None:
        stay = self._stays.pop(attachment)
        self.quota.free(attachment)
        self._watchers.discard(attachment)
        self._relayed.discard(attachment)
        if stay.timer:
            stay.timer.cancel()
        if stay.command:
            del self.commands[stay.command]
        if stay.task and stay.task.cancel() and stay.command:
            self.ending.take(stay.task, attachment.request)
        if session := stay.watches:
            session.remove_watcher(attachment)
            event("watch_ended", session=session.id, user=attachment.request.visitor.name)
        if session := stay.owns:
            session.owner_left()
            seconds = max(self._settings.linger if session.identity else 0, session.request.grace)
            if session.running and seconds:
                self._linger(session, seconds)
            else:
                self.stop(session, "disconnected")
        self._note_if_empty()

    def _linger(self, session: RunningApp, seconds: float) -> None:
        self._lingering.add(session)
        self.on_lingering(session, True)
        self.quota.take(session, session.request)
        self.areas.fit(session, session.request.address, session.session_io.size)
        seconds = min(seconds, session.started + (self._settings.session_timeout or inf) - monotonic())
        session.timer = self._loop.call_later(seconds, self.stop, session, "not reattached")
        event("session_detached", session=session.id, seconds=round(seconds, 1))

    def _stop_lingering(self, session: RunningApp) -> None:
        self._lingering.discard(session)
        self.on_lingering(session, False)
        self.quota.free(session)
        self.areas.free(session)

    def _ended(self, session: RunningApp) -> None:
        del self.sessions[session.id]
        collector().session_ended()
        self.ending.free(session)
        self._stop_lingering(session)
        if identity := session.identity:
            self._by_identity[identity].remove(session)
            if not self._by_identity[identity]:
                del self._by_identity[identity]
        if session.refusal:
            self._refusals.add(session.refusal, **session.request.who)
        if session.crash:
            self._crashed(session.app, session.request, session.crash)

    def _crashed(self, app: str, request: Request, problem: BaseException) -> None:
        self._tally(app, request).crashes += 1
        self._on_crash(request.visitor.name, problem)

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
        self._refusals.add(refusal, **attachment.request.who)
        if stay.owns:
            self.stop(stay.owns, reason)
        attachment.dismiss(1, refusal.message)

    def _tally(self, app: str, request: Request) -> Tally:
        return self._metrics.tallies[app, request.transport]

    def _census(self) -> Iterator[tuple[Tally, str]]:
        for attachment in self._stays:
            if attachment in self.quota:
                yield attachment.meter.tally, "watchers" if attachment in self._watchers else "sessions"
        for session in self._lingering:
            tally = self._tally(session.app, session.request)
            yield from ((tally, "sessions"), (tally, "lingering"))

    def _note_if_empty(self) -> None:
        if len(self._stays) == len(self._watchers):
            self.empty.set()
        else:
            self.empty.clear()

    def _joined(self, name: str, session: RunningApp, attachment: Attachment) -> None:
        if self.on_join:
            self.on_join(attachment)
        request, (rows, cols) = attachment.request, attachment.viewer.size
        event(name, session=session.id, app=session.app, **request.who, term=request.term, size=f"{cols}x{rows}")
