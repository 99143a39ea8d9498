"""`curseskit serve` and `curseskit run`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial

from .._config.kinds import suggestion
from .._errors import SetupError
from .._server import local_lobby
from .._telemetry.log import printable
from .flags import HelpWanted
from .help import help_for
from .plan import plan_local_app
from .serving import say, serve_command


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `curseskit` command, and return its exit status."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if command == "serve":
            return serve_command(rest)
        if command == "run":
            return _run(rest)
        if command in ("-h", "--help", "help"):
            say(help_for(rest[0] if rest else None), sys.stdout)
        elif command in ("-V", "--version"):
            say(f"curseskit {_version()}\n", sys.stdout)
        else:
            command = command.partition("=")[0]  # The value of a misplaced flag may hold a password.
            advice = suggestion(command, ("serve", "run", "--version", "--help"))
            raise SetupError(
                f"unknown command {command}{advice or '; begin with `curseskit serve` or `curseskit run`'}"
            )
    except HelpWanted:
        say(help_for(command), sys.stdout)
    except SetupError as error:
        say(f"curseskit: {printable(str(error), 2000)}\n", sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _version() -> str:
    from importlib.metadata import version

    return version("curseskit")


def _run(arguments: Sequence[str]) -> int:
    from .._transports.local import run_locally

    return run_locally(partial(local_lobby, *plan_local_app(arguments)))
