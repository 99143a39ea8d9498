"""Where every channel arrives: it is refused in words, or taken to an app, a menu or a session to watch."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from functools import partial
from importlib import import_module
from typing import Final

from curseskit import Key
from curseskit._internal import Decoder

from .._config.server_files import ServerFiles
from .._config.settings import App, Settings
from .._errors import CLOSING, Refusal, SetupError
from .._hosts.app_objects import find_app
from .._hosts.hosted_app import HostedApp, deferrable
from .._telemetry.log import event, printable
from .._telemetry.metrics import Metrics
from . import listing
from .attachment import Attachment
from .command_line import CommandCall, find_command
from .recording import Archive
from .refusal import INTERNAL_ERROR, RefusalLog
from .registry import Registry
from .running_app import RunningApp
from .transport import Channel, ChannelHandler, Request

_COMMANDS: Final = ("attach", "sessions", "watch")

_NO_TERMINAL: Final = Refusal("no_terminal", "This app needs a terminal. Connect with `ssh -t`.")
_NOT_A_WATCHER: Final = Refusal("not_a_watcher", "Refused: your key is not allowed to watch or list sessions here.")
_ONLY_A_WATCHER: Final = Refusal("only_a_watcher", "Your key may only watch. Use `ssh -t HOST watch`.")


_Entries = Callable[[], Sequence[tuple[str, Sequence[str]]]]


class _Refused(Exception):
    """Ends a route, so that the user is told why and dismissed."""

    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


def _refuse_if(refusal: Refusal | None) -> None:
    if refusal:
        raise _Refused(refusal)


class Lobby:
    """Routes each new channel by its command. While it is entered, it holds the apps' hosts and the registry."""

    def __init__(
        self,
        apps: Mapping[str, App],
        settings: Settings,
        metrics: Metrics,
        on_crash: Callable[[str | None, BaseException], None] | None = None,
        files: ServerFiles = ServerFiles(),  # noqa: B008 (it is frozen)
    ) -> None:
        """`on_crash` is told of each crash with its user, or with None if it belongs to no one session."""
        self._on_crash = on_crash
        self._files = files
        self.refusals = RefusalLog(metrics)
        self._apps = apps
        self._settings = settings
        self._metrics = metrics
        self._hosted: dict[str, HostedApp] = {}
        self._closing = False

    async def __aenter__(self) -> Lobby:
        if not self._apps:
            raise SetupError("there is no app to serve")
        apps = {name: find_app(app) for name, app in self._apps.items()}
        what, first_words = ("an app", apps) if len(apps) > 1 else ("a command", next(iter(apps.values())).commands)
        for name in first_words:
            if name in _COMMANDS or name.split() != [name]:
                raise SetupError(f"{what} cannot be named {name!r}: use one word other than {', '.join(_COMMANDS)}")
        files = self._files.with_those_of(self._settings, apps.values())
        deferred = deferrable(apps)
        for name, app in apps.items():
            on_crash = partial(self._shared_task_crashed, name)
            self._hosted[name] = HostedApp(name, app, files, on_crash, deferred=name in deferred)
        if len(self._apps) > 1 or self._settings.watchers:
            import_module(".menu", __package__)  # imported later, it would stall every session at the first menu
        async with AsyncExitStack() as stack:
            archive = None
            if self._settings.record:
                archive = Archive(self._settings.record, self._settings.record_max_bytes)
                stack.push_async_callback(archive.close)
            self._serving = await stack.enter_async_context(AsyncExitStack())
            self._registry = Registry(self._settings, self._metrics, self.refusals, archive)
            self._registry.on_crash = self._crashed
            stack.push_async_callback(self._registry.close)
            self._stack = stack.pop_all()
        return self

    async def open(self, server: object) -> None:
        """Start the hosts and enter the lifespans, before anybody is admitted. They last until every app has ended."""
        for hosted in self._hosted.values():
            await self._serving.enter_async_context(hosted.serving(server))

    async def __aexit__(self, *_exception: object) -> None:
        self._closing = True
        await self._stack.aclose()

    @property
    def apps(self) -> dict[str, App]:
        """The apps by name, with each "MODULE:NAME" that stands for an App replaced by that App."""
        return {name: hosted.app for name, hosted in self._hosted.items()}

    @property
    def banner(self) -> str | None:
        """What users are told before they log in."""
        notices = []
        if self._settings.watchers:
            notices.append("Sessions on this server may be watched by its operators.\n")
        if self._settings.record:
            notices.append("Sessions on this server are recorded: what is on the screen, not the keys pressed.\n")
        return "".join(notices) or None

    @property
    def terminals(self) -> int:
        """How many terminals are connected. Any thread may ask."""
        return self._registry.terminals

    async def emptied(self) -> None:
        """Wait until no terminal but a watcher's is connected."""
        await self._registry.empty.wait()

    def dismiss_all(self) -> None:
        """Restore every terminal, and begin to stop the apps."""
        self._closing = True
        self._registry.dismiss_all()

    def admit(self, request: Request, channel: Channel) -> ChannelHandler:
        attachment = Attachment(request, channel, self._settings, self._metrics)
        self._try(attachment, self._route)
        return attachment

    # Routes.

    def _route(self, attachment: Attachment) -> None:
        request = attachment.request
        word, *arguments = (request.command or "").split() or [""]
        if self._closing:
            raise _Refused(CLOSING)
        if word in ("sessions", "watch") and not request.may_watch:
            raise _Refused(_NOT_A_WATCHER)
        if word == "sessions":
            self._list_sessions(attachment, arguments)
        elif word not in _COMMANDS and (call := find_command(request, self._hosted)):
            self._run_command(attachment, call)
        elif request.term is None:
            raise _Refused(_NO_TERMINAL)
        elif word == "watch":
            self._watch_command(attachment, arguments)
        elif not request.may_run:
            raise _Refused(_ONLY_A_WATCHER)
        elif word == "attach":
            self._attach(attachment, arguments)
        elif name := self._app_for(word):
            self._open(attachment, name)
        else:
            entries = [(name, [name, app.description]) for name, app in self.apps.items()]
            self._ask(attachment, "Choose an app", lambda: entries, (), self._open)

    def _app_for(self, word: str) -> str | None:
        """The app that a command's first word leads to, or None for the menu."""
        if word in self._hosted:
            return word
        if len(self._hosted) == 1:
            ((name, hosted),) = self._hosted.items()
            if not word or hosted.host.takes_commands:
                return name
        elif not word:
            return None
        message = f"There is no app named '{printable(word, 40)}', and commands are not run here. Try: "
        raise _Refused(Refusal("unknown_app", message + ", ".join(self._hosted)))

    def _open(self, attachment: Attachment, name: str) -> None:
        for session in self._registry.lingering(attachment.request.fingerprint):
            if session.app == name:
                self._resume(attachment, session)
                return
        _refuse_if(self._registry.room_to_start(attachment))
        self._registry.start(attachment, name, self._hosted[name].host)

    def _run_command(self, attachment: Attachment, call: CommandCall | Refusal) -> None:
        if not attachment.request.may_run:
            raise _Refused(_ONLY_A_WATCHER)
        if isinstance(call, Refusal):
            raise _Refused(call)
        _refuse_if(self._registry.room_to_start(attachment))
        self._registry.start_command(attachment, call)

    def _attach(self, attachment: Attachment, arguments: list[str]) -> None:
        own = self._registry.of_key(attachment.request.fingerprint) if self._settings.linger else []
        for session in own:
            if not arguments or arguments[0] in (session.id, session.app):
                self._resume(attachment, session)
                return
        if not self._settings.linger:
            message = "There is no session to attach to: this server does not keep sessions."
        elif not attachment.request.fingerprint:
            message = "There is no session to attach to: sessions are kept only for those who log in with a key."
        else:
            message = "There is no session to attach to for your key."
        raise _Refused(Refusal("no_such_session", message))

    def _list_sessions(self, attachment: Attachment, arguments: list[str]) -> None:
        if arguments not in ([], ["--json"], ["json"]):
            raise _Refused(Refusal("bad_command", "Usage: ssh HOST sessions [--json]"))
        text = (listing.as_json if arguments else listing.as_text)(self._running())
        attachment.channel.write((text if attachment.request.term is None else text.replace("\n", "\r\n")).encode())
        event("sessions_listed", user=attachment.request.user, key=attachment.request.fingerprint)
        attachment.dismiss(0)

    def _watch_command(self, attachment: Attachment, arguments: list[str]) -> None:
        self._registry.count_as_watcher(attachment)
        running = self._running()
        if arguments:
            self._watch(attachment, arguments[0])
        elif len(running) == 1:
            self._watch(attachment, running[0].id)
        else:
            self._ask(attachment, "Choose a session to watch", self._session_entries, listing.HEADINGS, self._watch)

    def _watch(self, attachment: Attachment, session_id: str) -> None:
        session = self._registry.sessions.get(session_id)
        if session is None or not session.running:
            message = f"There is no session '{printable(session_id, 40)}'. `ssh HOST sessions` lists them."
            raise _Refused(Refusal("no_such_session", message))
        _refuse_if(self._registry.room_to_watch(attachment, session))
        self._registry.watch(attachment, session)
        attachment.on_keys = partial(_leave_on_q, attachment, Decoder(attachment.terminfo))

    # What several routes share.

    def _running(self) -> list[RunningApp]:
        return [session for session in self._registry.sessions.values() if session.running]

    def _session_entries(self) -> list[tuple[str, list[str]]]:
        return [(session.id, listing.columns(session)) for session in self._running()]

    def _resume(self, attachment: Attachment, session: RunningApp) -> None:
        _refuse_if(self._registry.room_to_resume(attachment, session))
        self._registry.resume(attachment, session)

    def _ask(
        self,
        attachment: Attachment,
        title: str,
        entries: _Entries,
        headings: Sequence[str],
        then: Callable[[Attachment, str], None],
    ) -> None:
        """Show a menu, and go on with what was chosen."""
        from .menu import choose  # prompt_toolkit is slow to import, and most servers show no menu

        _refuse_if(self._registry.refusal(attachment))
        session_io = attachment.new_session_io()
        attachment.own(session_io)

        async def ask() -> None:
            try:
                choice = await choose(session_io, title, entries, headings)
            except Exception as problem:
                self._fail(attachment, problem)
                return
            finally:
                session_io.scheduler.close()
            attachment.detach()
            if choice is None:
                attachment.dismiss(0)
            elif not attachment.gone:
                self._try(attachment, lambda attachment: then(attachment, choice))
                if typed_ahead := session_io.inbox.take():
                    attachment.received(typed_ahead)

        self._registry.run_for(attachment, asyncio.create_task(ask()))

    def _try(self, attachment: Attachment, route: Callable[[Attachment], None]) -> None:
        request = attachment.request
        try:
            self._registry.enter(attachment)
            route(attachment)
        except _Refused as refused:
            self.refusals.add(refused.refusal, user=request.user, address=request.address, command=request.command)
            attachment.dismiss(1, refused.refusal.message)
        except Exception as problem:
            self._fail(attachment, problem)

    def _fail(self, attachment: Attachment, problem: Exception) -> None:
        event("internal_error", level=logging.ERROR, error=problem, user=attachment.request.user)
        self._crashed(attachment.request.user, problem)
        attachment.dismiss(1, INTERNAL_ERROR)

    def _shared_task_crashed(self, app: str, problem: BaseException) -> None:
        event("crash", level=logging.ERROR, error=problem, app=app)
        self._metrics.crashed()
        self._crashed(None, problem)

    def _crashed(self, user: str | None, problem: BaseException) -> None:
        if self._on_crash:
            self._on_crash(user, problem)


def _leave_on_q(attachment: Attachment, decoder: Decoder, data: bytes) -> None:
    """Dismiss a watcher who presses a key that quits. A watcher's keys have no other effect."""
    if any(isinstance(key, Key) and key.name in ("q", "alt+q", "ctrl+c") for key in decoder.feed(data)):
        attachment.dismiss(0)
