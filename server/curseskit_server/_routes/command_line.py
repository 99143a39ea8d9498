"""Reading an ssh command line as a call of one of the apps' commands."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from typing import Final

from .._errors import Refusal
from .._hosts.hosted_app import HostedApp
from .._sessions.channel import Request
from .._sessions.running_command import CommandCall
from .._telemetry.log import printable

_BAD_QUOTES: Final = Refusal("bad_command", "The command has a quote that is not closed, or ends in a backslash.")
_QUOTED: Final = re.compile(r"""'[^']*'|"(?:[^"\\]|\\.)*"|\\.""", re.DOTALL)
_ESCAPE: Final = re.compile(r"\\.", re.DOTALL)
#: The escapes that a shell reads inside double quotes and shlex does not. Outside quotes it misreads only the last.
_UNESCAPED: Final = {"\\$": "$", "\\`": "`", "\\\n": ""}


def find_command(request: Request, apps: Mapping[str, HostedApp]) -> CommandCall | Refusal | None:
    """The command that a client asks for, a refusal that lists the commands, or None if it asks for no command.

    With several apps, a command follows its app's name. With one, the name may be left out.
    """
    if not any(hosted.app.commands for hosted in apps.values()):
        return None
    try:
        words, well_quoted = _split(request.command or ""), True
    except ValueError:
        words, well_quoted = (request.command or "").split(), False
    only = hosted = next(iter(apps.values())) if len(apps) == 1 else None
    if words and words[0] in apps and not (only and words[0] in only.app.commands):
        hosted = apps[words.pop(0)]
    if hosted and words and words[0] in hosted.app.commands:
        return CommandCall(hosted, words[0], words[1:]) if well_quoted else _BAD_QUOTES
    offered = [
        name if only else f"{each.name} {name}"
        for each in ([hosted] if hosted else apps.values())
        for name in each.app.commands
    ]
    if not offered or (request.term is not None and not _is_meant_as_a_command(words, hosted, apps)):
        return None
    advice = f"Connect with `ssh -t`, or give one of these commands: {', '.join(offered)}"
    if not words:
        return Refusal("no_terminal", f"This app needs a terminal. {advice}")
    return Refusal("unknown_command", f"There is no command '{printable(words[0], 40)}'. {advice}")


def _split(line: str) -> list[str]:
    """Split a line into words as a shell would, with nothing expanded. Raises ValueError if a quote is left open."""

    def unescape(quoted: re.Match[str]) -> str:
        text = quoted[0]
        return text if text[0] == "'" else _ESCAPE.sub(lambda escape: _UNESCAPED.get(escape[0], escape[0]), text)

    return shlex.split(_QUOTED.sub(unescape, line))


def _is_meant_as_a_command(words: list[str], hosted: HostedApp | None, apps: Mapping[str, HostedApp]) -> bool:
    """On a terminal, other words are a mistyped app's name, or are left to the app as `session.command`."""
    if not words:
        return False
    return not hosted.host.takes_commands if hosted else any(words[0] in each.app.commands for each in apps.values())
