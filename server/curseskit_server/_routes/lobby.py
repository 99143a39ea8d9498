"""Where every transport's channels arrive. Each is refused in words, or sent on the route that its command names."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Final

from .._config.settings import Settings
from .._errors import Refusal, Refused, SetupError
from .._sessions.channel import Channel, ChannelHandler, Frontend, Request
from .._sessions.refusal import RefusalLog
from .apps import AppRoutes
from .command_line import find_command
from .files import FileRoutes
from .guide import Guide, Route
from .help import Help
from .server_command import USERS, ServerCommand

_NO_TERMINAL: Final = Refusal("no_terminal", "This app needs a terminal. Connect with `ssh -t`.")


class Lobby:
    """All that a transport needs of the server."""

    def __init__(
        self,
        settings: Settings,
        refusals: RefusalLog,
        guide: Guide,
        apps: AppRoutes,
        commands: Iterable[ServerCommand],
        helping: Help,
        files: FileRoutes | None,
    ) -> None:
        """Raises SetupError if the name of an app or of its command cannot be told from the server's own."""
        self.refusals = refusals
        self.apps = apps.hosted
        #: None if no app has `files`.
        self.files = files
        self._settings = settings
        self._apps_that_keep_nothing = [
            name
            for name, hosted in self.apps.items()
            if hosted.app.isolation == "sandbox" and not (hosted.app.home or hosted.app.allow_write)
        ]
        self._guide = guide
        self._app_routes = apps
        self._commands = {command.name: command for command in commands}
        self._commands["help"] = helping.command(self._commands.values())
        reserved = sorted(name for name, command in self._commands.items() if not command.gives_way)
        several = len(self.apps) > 1
        for name in self.apps if several else next(iter(self.apps.values())).app.commands:
            if name in reserved or name.split() != [name]:
                what = "an app" if several else "a command"
                raise SetupError(f"{what} cannot be named {name!r}: use one word other than {', '.join(reserved)}")
            self._commands.pop(name, None)
        for name in self.apps.keys() - reserved:
            self._commands.pop(name, None)

    @property
    def banner(self) -> str | None:
        """What users are told before they log in."""
        notices = []
        if self._settings.watched:
            notices.append("Sessions on this server may be watched by its operators.\n")
        if self._settings.record:
            notices.append("Sessions on this server are recorded: what is on the screen, not the keys pressed.\n")
        if forgetful := self._apps_that_keep_nothing:
            names = ", ".join(forgetful[:5]) + (" and others" if len(forgetful) > 5 else "")
            where = "here" if len(forgetful) == len(self.apps) else f"in {names}"
            notices.append(f"Files that you save {where} are removed when your session ends.\n")
        return "".join(notices) or None

    def admit(
        self, request: Request, channel: Channel, route: Route | None = None, frontend: Frontend | None = None
    ) -> ChannelHandler:
        """Take over a channel. Without a `route`, its command decides where it goes."""
        attachment = self._guide.attachment_for(request, channel)
        attachment.frontend = frontend
        self._guide.follow(attachment, lambda: route or self._route_for(request))
        return attachment

    def _route_for(self, request: Request) -> Route:
        if request.sftp and self.files:
            return self.files.sftp
        word, *arguments = (request.command or "").split() or [""]
        if (command := self._commands.get(word)) and not self._is_left_to_the_app(command, request):
            if command.permission:
                command.permission.check(request.visitor)
            if command.needs_terminal and request.term is None:
                raise Refused(_NO_TERMINAL)
            return lambda attachment: command.run(attachment, arguments)
        call = find_command(request, self.apps)
        if not call and request.term is None:
            raise Refused(_NO_TERMINAL)
        USERS.check(request.visitor)
        if isinstance(call, Refusal):
            raise Refused(call)
        return partial(self._app_routes.run_command, call=call) if call else self._app_routes.route_for(word)

    def _is_left_to_the_app(self, command: ServerCommand, request: Request) -> bool:
        """A sole app that takes any word gets that of a command which gives way, unless the user has a right to it."""
        if not command.gives_way or request.term is None or not request.visitor.may_run:
            return False
        has_right = command.permission is not None and command.permission.is_held_by(request.visitor)
        return not has_right and self._app_routes.takes_any_word
