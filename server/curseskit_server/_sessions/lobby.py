"""Where every channel arrives: it is refused in words, or taken to an app, a menu or a session to watch."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Final

from .._cluster.bus import Bus
from .._cluster.node import Node
from .._cluster.roster import Rosters
from .._cluster.topics import Topics
from .._cluster.valkey_bus import ValkeyBus
from .._config.server_files import ServerFiles
from .._config.settings import App, Settings
from .._errors import BANNED, CLOSING, Refusal, SetupError
from .._hosts.app_objects import find_app
from .._hosts.hosted_app import HostedApp, deferrable
from .._hosts.reloading import Reloader
from .._telemetry.log import event, printable
from .._telemetry.metrics import Metrics
from .admin import NOT_AN_ADMIN, run_admin_command
from .attachment import Attachment
from .command_line import CommandCall, find_command
from .directory import Directory
from .operators import Operators
from .quota import OtherWorkers
from .recording import Archive
from .refusal import INTERNAL_ERROR, RefusalLog, Refused, refuse_if
from .registry import Registry
from .session_routes import SessionRoutes
from .transport import Channel, ChannelHandler, Request

_COMMANDS: Final = ("attach", "sessions", "watch")

_NO_TERMINAL: Final = Refusal("no_terminal", "This app needs a terminal. Connect with `ssh -t`.")
_NOT_A_WATCHER: Final = Refusal("not_a_watcher", "Refused: your key is not allowed to watch or list sessions here.")
_ONLY_A_WATCHER: Final = Refusal("only_a_watcher", "Your key may only watch. Use `ssh -t HOST watch`.")


_Entries = Callable[[], Sequence[tuple[str, Sequence[str]]]]


class Lobby:
    """Routes each new channel by its command. While it is entered, it holds the apps' hosts and the registry."""

    def __init__(
        self,
        apps: Mapping[str, App],
        settings: Settings,
        metrics: Metrics,
        on_crash: Callable[[str | None, BaseException], None] | None = None,
        files: ServerFiles = ServerFiles(),  # noqa: B008 (it is frozen)
        bus: Bus | None = None,
        other_workers: OtherWorkers | None = None,
    ) -> None:
        """`on_crash` is told of each crash with its user, or with None if it belongs to no one session.

        `bus` joins this process to others, in place of the connection to Valkey that `settings` may ask for.
        `other_workers` have sessions that count toward the same limits.
        """
        self._on_crash = on_crash
        self._files = files
        self.refusals = RefusalLog(metrics)
        self._apps = apps
        self._settings = settings
        self._metrics = metrics
        self._hosted: dict[str, HostedApp] = {}
        self._closing = False
        self._other_workers = other_workers
        #: The first words of the server's own commands.
        self._reserved = ("admin", *_COMMANDS) if settings.admins else _COMMANDS
        self.node = Node(bus or (ValkeyBus(settings.cluster, metrics) if settings.cluster else None))
        self._rosters = Rosters(self.node)
        self.topics = Topics(self.node, self._rosters)

    async def __aenter__(self) -> Lobby:
        if not self._apps:
            raise SetupError("there is no app to serve")
        apps = {name: find_app(app) for name, app in self._apps.items()}
        what, first_words = ("an app", apps) if len(apps) > 1 else ("a command", next(iter(apps.values())).commands)
        for name in first_words:
            if name in self._reserved or name.split() != [name]:
                taken = ", ".join(self._reserved)
                raise SetupError(f"{what} cannot be named {name!r}: use one word other than {taken}")
        files = self._files.with_those_of(self._settings, apps.values())
        deferred = () if self._settings.reload else deferrable(apps, files)
        for name, app in apps.items():
            on_crash = partial(self._shared_task_crashed, name)
            self._hosted[name] = HostedApp(name, app, files, on_crash, deferred=name in deferred)
        if self._settings.reload:
            self._reloader = Reloader(self._apps, self._hosted)
            self._hosted |= self._reloader.apps
        if len(self._apps) > 1 or self._settings.watched:
            import_module(".menu", __package__)  # imported later, it would stall every session at the first menu
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(self.node)
            archive = None
            if self._settings.record:
                archive = Archive(self._settings.record, self._settings.record_max_bytes)
                stack.push_async_callback(archive.close)
            self._serving = await stack.enter_async_context(AsyncExitStack())
            self._registry = Registry(self._settings, self._metrics, self.refusals, archive, self._other_workers)
            self._registry.on_crash = self._crashed
            self._registry.topics = self.topics
            if not self.node.alone:
                self._registry.id_bytes = 6
            stack.push_async_callback(self._registry.close)
            self.directory = Directory(self.node, self._rosters, self._registry)
            stack.callback(self.directory.close)
            self._sessions = SessionRoutes(self, self.node, self._registry, self.directory, self._settings)
            self.operators = Operators(self._registry, self.node)
            self._stack = stack.pop_all()
        return self

    async def open(self, server: object) -> None:
        """Start the hosts and enter the lifespans, before anybody is admitted. They last until every app has ended."""
        for hosted in self._hosted.values():
            await self._serving.enter_async_context(hosted.serving(server))
        if self._settings.reload:
            await self._serving.enter_async_context(self._reloader.watching())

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
        if self._settings.watched:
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
        attachment = self.attachment_for(request, channel)
        self.follow(attachment, self._route)
        return attachment

    def attachment_for(self, request: Request, channel: Channel) -> Attachment:
        return Attachment(request, channel, self._settings, self._metrics)

    # Routes.

    def _route(self, attachment: Attachment) -> None:
        request = attachment.request
        word, *arguments = (request.command or "").split() or [""]
        if self._closing:
            raise Refused(CLOSING)
        if word in ("sessions", "watch") and not request.may_watch:
            raise Refused(_NOT_A_WATCHER)
        if word == "sessions":
            self._sessions.list_sessions(attachment, arguments)
        elif word == "admin" and word in self._reserved:
            self._administer(attachment)
        elif word not in _COMMANDS and (call := find_command(request, self._hosted)):
            self._run_command(attachment, call)
        elif request.term is None:
            raise Refused(_NO_TERMINAL)
        elif word == "watch":
            self._sessions.watch(attachment, arguments)
        elif not request.may_run:
            raise Refused(_ONLY_A_WATCHER)
        elif word == "attach":
            self._sessions.attach(attachment, arguments)
        elif name := self._app_for(word):
            self._open(attachment, name)
        else:
            self._show_menu(attachment)

    def _show_menu(self, attachment: Attachment, chosen: str | None = None) -> None:
        entries = [(name, [name, app.description]) for name, app in self.apps.items()]
        self.ask(attachment, "Choose an app", lambda: entries, (), self._open_from_menu, chosen)

    def _open_from_menu(self, attachment: Attachment, name: str) -> None:
        if self._hosted[name].app.return_to_menu:
            attachment.on_quit = partial(self._return_to_menu, attachment, name)
        self._open(attachment, name)

    def _return_to_menu(self, attachment: Attachment, name: str) -> None:
        self._registry.left_app(attachment)
        self.follow(attachment, partial(self._show_menu, chosen=name))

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
        raise Refused(Refusal("unknown_app", message + ", ".join(self._hosted)))

    def _open(self, attachment: Attachment, name: str) -> None:
        self._sessions.resume_or(attachment, name, partial(self._start, attachment, name))

    def _start(self, attachment: Attachment, name: str) -> None:
        self._sessions.start_with_room(
            attachment, partial(self._registry.start, attachment, name, self._hosted[name].host)
        )

    def _run_command(self, attachment: Attachment, call: CommandCall | Refusal) -> None:
        if not attachment.request.may_run:
            raise Refused(_ONLY_A_WATCHER)
        if isinstance(call, Refusal):
            raise Refused(call)
        refuse_if(self._registry.room_to_start(attachment))
        self._registry.start_command(attachment, call)

    def _administer(self, attachment: Attachment) -> None:
        if not attachment.request.admin_key:
            raise Refused(NOT_AN_ADMIN)
        self._registry.count_as_watcher(attachment)
        self.follow_later(attachment, partial(run_admin_command, self.operators, self.node, attachment))

    # What several routes share.

    def ask(
        self,
        attachment: Attachment,
        title: str,
        entries: _Entries,
        headings: Sequence[str],
        then: Callable[[Attachment, str], None],
        chosen: str | None = None,
    ) -> None:
        """Show a menu that starts on the entry `chosen`, and go on with what the user chooses."""
        from .menu import choose  # prompt_toolkit is slow to import, and most servers show no menu

        refuse_if(self._registry.refusal(attachment, len(self._sessions.lingering_elsewhere(attachment))))
        session_io = attachment.new_session_io()
        attachment.own(session_io)

        async def show() -> None:
            try:
                choice = await choose(session_io, title, entries, headings, chosen)
            except Exception as problem:
                self._fail(attachment, problem)
                return
            finally:
                session_io.scheduler.close()
            attachment.detach()
            if choice is None:
                attachment.dismiss(0)
            elif not attachment.gone:
                self.follow(attachment, lambda attachment: then(attachment, choice))
                if typed_ahead := session_io.inbox.take():
                    attachment.received(typed_ahead)

        self._registry.run_for(attachment, asyncio.create_task(show()))

    def follow(self, attachment: Attachment, route: Callable[[Attachment], None]) -> None:
        """Count a terminal, and take it where a route leads."""
        with self._routing(attachment):
            self._registry.enter(attachment)
            if self.operators.is_banned(attachment.request):
                raise Refused(BANNED)
            route(attachment)

    def follow_later(self, attachment: Attachment, route: Callable[[], Coroutine[None, None, None]]) -> None:
        """Follow a route that waits for other processes. What is typed meanwhile goes to wherever it leads."""

        async def follow() -> None:
            with self._routing(attachment):
                await route()
                attachment.release_input()

        attachment.hold_input()
        self._registry.run_for(attachment, asyncio.create_task(follow()))

    @contextmanager
    def _routing(self, attachment: Attachment) -> Iterator[None]:
        """Dismiss a terminal whose route is refused or fails."""
        request = attachment.request
        try:
            yield
        except Refused as refused:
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
