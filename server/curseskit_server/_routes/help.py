"""`ssh HOST help`."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping

from curseskit.text import clean, width

from .._auth.visitor import Visitor
from .._hosts.hosted_app import HostedApp
from .._screens.motd import Motd
from .._sessions.attachment import Attachment
from .._telemetry.log import printable
from .server_command import ServerCommand

_Rows = list[tuple[str, str]]


class Help:
    """Lists the apps and the commands that a user may run."""

    def __init__(self, hosted: Mapping[str, HostedApp], title: str | None, motd: Motd) -> None:
        self._hosted = hosted
        self._title = clean(title or "")
        self._motd = motd

    def command(self, offered: Iterable[ServerCommand]) -> ServerCommand:
        """`offered` is read for each answer."""

        async def run(attachment: Attachment, _arguments: list[str]) -> None:
            attachment.answer(self._text(attachment.request.visitor, offered))

        return ServerCommand("help", run, None, {"help": "Show this list"}, gives_way=True)

    def _text(self, visitor: Visitor, offered: Iterable[ServerCommand]) -> str:
        apps = self._apps() if visitor.may_run and visitor.may_have_terminal else []
        commands = self._commands_of_apps() if visitor.may_run else []
        for command in offered:
            may_give = command.permission is None or command.permission.is_held_by(visitor)
            if may_give and (visitor.may_have_terminal or not command.needs_terminal):
                ssh = "ssh -t HOST" if command.needs_terminal else "ssh HOST"
                commands += [(f"{ssh} {words}", meaning) for words, meaning in command.usage.items()]
        if visitor.may_run and visitor.identity and any(hosted.app.files for hosted in self._hosted.values()):
            commands.append(("sftp HOST", "Reach your files. scp works too"))
        widest = max(width(line) for line, _ in apps + commands)

        def section(heading: str, rows: _Rows) -> str:
            lines = (f"  {line}{' ' * (widest - width(line))}  {printable(meaning)}".rstrip() for line, meaning in rows)
            return "\n".join([heading, *lines]) if rows else ""

        parts = self._title, self._motd.text(), section("Apps:", apps), section("Commands:", commands)
        return "\n\n".join(filter(None, parts)) + "\n"

    def _apps(self) -> _Rows:
        if len(self._hosted) == 1:
            return [("ssh HOST", hosted.app.description or f"Open {name}") for name, hosted in self._hosted.items()]
        named = [(f"ssh -t HOST {printable(name)}", hosted.app.description) for name, hosted in self._hosted.items()]
        return [("ssh HOST", "Choose in a menu"), *named]

    def _commands_of_apps(self) -> _Rows:
        return [
            (f"ssh HOST {name}" if len(self._hosted) == 1 else f"ssh HOST {printable(app)} {name}", _summary(function))
            for app, hosted in self._hosted.items()
            for name, function in hosted.app.commands.items()
        ]


def _summary(function: object) -> str:
    """The first line of a function's docstring. That of any other callable, such as a partial, is about its class."""
    text = inspect.getdoc(function) if inspect.isroutine(function) else None
    return (text or "").partition("\n")[0].removesuffix(".")
