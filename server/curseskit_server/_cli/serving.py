"""`curseskit serve`, as a server on its own, as the supervisor of workers, or as one of those."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, TextIO

from .. import AuthorizedKeys, Guests, NoAuth
from .._collector import collector
from .._config.schema import CommandOptions
from .._errors import SetupError
from .._handle import ssh_command
from .._server import run_server
from .._telemetry.log import event
from .._workers.control import VARIABLE
from .log_writer import LogWriter, log_to
from .plan import Plan, plan_server
from .stopping import EXIT_TIME, Deadline, StopSignals, keep_ctrl_c_immediate
from .supervising import supervise_until_stopped
from .working import work

if TYPE_CHECKING:
    from .._workers.worker import Worker

#: Seconds that the exit waits for the log to be written.
_LOG_TIME = 1.0


def serve_command(arguments: Sequence[str]) -> int:
    """Serve until a signal comes, and return the exit status. Raises SetupError."""
    # The variable is removed, or a server that an app starts would take itself for a worker.
    if variable := os.environ.pop(VARIABLE, None):
        from .._workers.worker import Worker  # Imported here, so that only a worker pays for it.

        return _serve_as_worker(arguments, Worker(variable))
    plan = plan_server(arguments, os.environ)
    with _logging(plan, LogWriter(2)) as log:
        for variable in plan.unknown_variables:
            event("variable_ignored", level=logging.WARNING, name=variable, reason="no option has this name")
        try:
            if plan.settings.workers:
                return asyncio.run(supervise_until_stopped(plan, log, partial(_announce, plan)))
            return _serve_here(plan, log, None)
        except SetupError as error:
            if option := plan.option_left_to_app:
                raise SetupError(f"{error} (if {option} is for the server, put it before the app)") from None
            raise


def say(text: str, stream: TextIO | None) -> None:
    """Write to a standard stream, which may be closed."""
    if stream is not None:
        with suppress(OSError):
            stream.write(text)
            stream.flush()


def _serve_as_worker(arguments: Sequence[str], worker: Worker) -> int:
    with closing(worker):
        try:
            plan = plan_server(arguments, os.environ)
            with _logging(plan, LogWriter(worker.log), worker=os.getpid()) as log:
                return _serve_here(plan, log, worker)
        except SetupError as error:
            worker.failed(str(error))
            return 1


@contextmanager
def _logging(plan: Plan, writer: LogWriter, **fields: int) -> Iterator[LogWriter]:
    try:
        yield log_to(writer, plan.process.log_format, plan.process.log_level, **fields)
    finally:
        writer.drain(_LOG_TIME)


def _serve_here(plan: Plan, log: LogWriter, worker: Worker | None) -> int:
    if plan.process.config and plan.apps:
        sys.path.insert(0, str(plan.process.config.absolute().parent))
    keep_ctrl_c_immediate()
    asyncio.run(_serve_until_stopped(plan, Deadline(lambda: log.drain(_LOG_TIME)), worker))
    return 0


async def _serve_until_stopped(plan: Plan, deadline: Deadline, worker: Worker | None) -> None:
    signals = StopSignals(deadline, plan.settings.drain_timeout, in_worker=worker is not None)
    status = 1
    try:
        auth, options = _auth(plan.process), vars(plan.settings)
        async with (
            worker.linked() if worker else nullcontext(),
            run_server(plan.apps, (), auth, options, config_file=plan.process.config, worker=worker) as server,
        ):
            deadline.terminals = lambda: server._parts.registry.terminals
            # Signals are taken over only now, since Ctrl-C must still interrupt an app that is slow to import.
            signals.listen()
            with collector().freezing():
                if worker:
                    await work(worker, server, signals, plan.settings.drain_timeout)
                else:
                    _announce(plan, server.port, server.fingerprint, server.web_url)
                    await signals.stop.wait()
        status = 0
    except asyncio.CancelledError:
        if not signals.cut_short:
            raise
        status = 0
    finally:
        deadline.set(EXIT_TIME, status)


def _announce(plan: Plan, port: int, fingerprint: str, web_url: str | None = None) -> None:
    browser = f"In a browser:  {web_url}\n" if web_url else ""
    say(f"Connect with:  {ssh_command(plan.settings.host, port)}\n{browser}Host key:      {fingerprint}\n", sys.stdout)
    if plan.option_left_to_app:
        event("option_left_to_app", option=plan.option_left_to_app, reason="it comes after the app")


def _auth(process: CommandOptions) -> AuthorizedKeys | Guests | NoAuth | None:
    if process.authorized_keys:
        return AuthorizedKeys(process.authorized_keys)
    if process.guests:
        return Guests()
    return NoAuth() if process.no_auth else None
