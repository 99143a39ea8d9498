"""`curseskit serve` and `curseskit run`."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

from .. import AuthorizedKeys, Guests, NoAuth
from .._collector import collector
from .._config.kinds import suggestion
from .._config.schema import CommandOptions
from .._errors import SetupError
from .._server import run_server
from .._telemetry.log import event, printable
from .flags import HelpWanted
from .help import help_for
from .log_writer import LogWriter, log_to
from .plan import Plan, plan_local_app, plan_server
from .stopping import EXIT_TIME, Deadline, StopSignals, keep_ctrl_c_immediate

#: Seconds that the exit waits for the log to be written.
_LOG_TIME = 1.0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `curseskit` command, and return its exit status."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if command == "serve":
            return _serve(plan_server(rest, os.environ))
        if command == "run":
            return _run(rest)
        if command in ("-h", "--help", "help"):
            _say(help_for(rest[0] if rest else None), sys.stdout)
        elif command in ("-V", "--version"):
            _say(f"curseskit {_version()}\n", sys.stdout)
        else:
            advice = suggestion(command, ("serve", "run", "--version", "--help"))
            raise SetupError(
                f"unknown command {command}{advice or '; begin with `curseskit serve` or `curseskit run`'}"
            )
    except HelpWanted:
        _say(help_for(command), sys.stdout)
    except SetupError as error:
        _say(f"curseskit: {printable(str(error), 2000)}\n", sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _version() -> str:
    from importlib.metadata import version

    return version("curseskit")


def _say(text: str, stream: TextIO | None) -> None:
    if stream is not None:
        with suppress(OSError):
            stream.write(text)
            stream.flush()


def _run(arguments: Sequence[str]) -> int:
    from .._transports.local import run_locally

    return run_locally(*plan_local_app(arguments))


def _serve(plan: Plan) -> int:
    if plan.process.config and plan.apps:
        sys.path.insert(0, str(plan.process.config.absolute().parent))
    log = log_to(LogWriter(2), plan.process.log_format, plan.process.log_level)
    deadline = Deadline(lambda: log.drain(_LOG_TIME))
    for variable in plan.unknown_variables:
        event("variable_ignored", level=logging.WARNING, name=variable, reason="no option has this name")
    keep_ctrl_c_immediate()
    try:
        asyncio.run(_serve_until_stopped(plan, deadline))
    except SetupError as error:
        if plan.option_left_to_app:
            raise SetupError(
                f"{error} (if {plan.option_left_to_app} is for the server, put it before the app)"
            ) from None
        raise
    finally:
        log.drain(_LOG_TIME)
    return 0


async def _serve_until_stopped(plan: Plan, deadline: Deadline) -> None:
    signals = StopSignals(deadline, plan.settings.drain_timeout)
    status = 1
    try:
        auth, options = _auth(plan.process), vars(plan.settings)
        async with run_server(plan.apps, (), auth, options, config_file=plan.process.config) as server:
            deadline.terminals = lambda: server._lobby.terminals
            # Signals are taken over only now, since Ctrl-C must still interrupt an app that is slow to import.
            signals.listen()
            with collector().freezing():
                _say(f"Connect with:  {server.ssh_command}\nHost key:      {server.fingerprint}\n", sys.stdout)
                if plan.option_left_to_app:
                    event("option_left_to_app", option=plan.option_left_to_app, reason="it comes after the app")
                await signals.stop.wait()
        status = 0
    except asyncio.CancelledError:
        if not signals.cut_short:
            raise
        status = 0
    finally:
        deadline.set(EXIT_TIME, status)


def _auth(process: CommandOptions) -> AuthorizedKeys | Guests | NoAuth | None:
    if process.authorized_keys:
        return AuthorizedKeys(process.authorized_keys)
    if process.guests:
        return Guests()
    return NoAuth() if process.no_auth else None
