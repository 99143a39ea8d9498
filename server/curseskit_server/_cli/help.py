"""The text of --help."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable

from .._config.option import Option
from .._config.schema import LOCAL_OPTIONS, OPTIONS

_COLUMN = 30
_GROUPS = (
    "Serving",
    "Who gets in",
    "In a browser",
    "Operating",
    "Reattach, watch and record",
    "For the app",
    "For an app with a process for each user",
    "For a sandbox",
    "Limits",
)

_OVERVIEW = """\
Serve curses apps over SSH.

Usage:
  curseskit serve [OPTIONS] [APP]   Let people ssh into APP, or into the demos.
  curseskit run [OPTIONS] APP       Try APP on this terminal, with no SSH.
  curseskit --version

Each command has its own --help.
"""

_APPS = """\
APP is one of these. Options come first: all that follows the app is the app's.
  SCRIPT.py [ARGS...]         A curses script, or an installed console script.
  -m MODULE [ARGS...]         A module, run as by python -m.
  MODULE:NAME                 An async def main(session), a def main(stdscr),
                              or an App.
  --exec COMMAND [ARGS...]    Any program, on a pty of its own.
"""

_SERVE = """\
Usage: curseskit serve [OPTIONS] [APP]

Let people ssh into APP, or into the demos if none is named.

"""

_SERVE_NOTES = """
Unless you say who gets in, your app admits only your own keys in ~/.ssh.
SECONDS may be 90, 5m, 2h or 7d, and BYTES may be 64K, 100M or 2G.
Each option is also a key in the --config file (max_sessions = 100) and a
variable (CURSESKIT_MAX_SESSIONS=100). Flags override variables, which override
the file.

Examples:
  curseskit serve app.py
  curseskit serve --host 0.0.0.0 --guests --isolation sandbox game.py
  curseskit serve --authorized-keys team.keys --exec less +F app.log
"""

_RUN = """\
Usage: curseskit run [OPTIONS] APP

Try APP on this terminal, hosted as the server would host it, with no SSH.

"""


def help_for(command: str | None) -> str:
    if command == "serve":
        return _SERVE + _APPS + _listed(OPTIONS.values()) + _SERVE_NOTES
    if command == "run":
        return _RUN + _APPS + _listed(LOCAL_OPTIONS.values())
    return _OVERVIEW


def _listed(options: Iterable[Option]) -> str:
    width = max(60, min(shutil.get_terminal_size().columns, 120))
    lines = []
    for title in _GROUPS:
        if members := [option for option in options if option.group == title]:
            lines += ["", title + ":"]
        for option in members:
            head = f"  {option.flag} {option.kind.placeholder}".rstrip()
            if len(head) > _COLUMN - 2:
                lines.append(head)
                head = ""
            lines += textwrap.wrap(
                _described(option),
                width,
                initial_indent=head.ljust(_COLUMN),
                subsequent_indent=" " * _COLUMN,
                break_on_hyphens=False,
            )
    return "\n".join(lines) + "\n"


def _described(option: Option) -> str:
    text = option.help + (" May be repeated." if option.kind.repeats else "")
    return f"{text} [{option.kind.show(option.default)}]" if option.default else text
