"""`curseskit serve --workers N`, in the process that the operator started."""

from __future__ import annotations

import asyncio
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .._auth.watched_file import is_pipe
from .._config.schema import OPTIONS
from .._errors import SetupError
from .._telemetry.log import event
from .log_writer import LogWriter
from .plan import Plan
from .stopping import REPLACE, stop_signals

if TYPE_CHECKING:
    from .._workers.pool import Pool

#: The options that name a file which each worker reads for itself.
_READ_BY_WORKERS = ("config", "authorized_keys", "watchers", "admins", "banned_keys")


async def supervise_until_stopped(plan: Plan, log: LogWriter, announce: Callable[[int, str, str | None], None]) -> int:
    """Run the workers until a signal stops them, and return the exit status. `announce` gets the port, key and URL."""
    _refuse_pipes(plan)
    signals = _SupervisorSignals()
    from .._workers.supervisor import supervise  # It is slow to import, and the signals should be handled by then.

    # A worker is this very command again, so it finds the same options, modules and interpreter flags.
    command = [sys.executable, *sys.orig_argv[1:]]
    try:
        async with supervise(command, plan.settings, log.add) as supervisor:
            signals.started(supervisor.pool)
            announce(supervisor.port, supervisor.fingerprint, supervisor.web_url)
            await signals.stop.wait()
    except asyncio.CancelledError:
        return 128 + signals.number
    return 0 if supervisor.pool.stopped_cleanly else 1


class _SupervisorSignals:
    """The supervisor's signals. Before the workers are ready, one that stops the server cancels the calling task."""

    def __init__(self) -> None:
        self.stop = asyncio.Event()
        #: The first signal that asked for a stop, or 0.
        self.number = 0
        self._task = asyncio.current_task()
        self._pool: Pool | None = None
        self._replace_once_started = False
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(REPLACE, self._replace)
        for number in stop_signals():
            loop.add_signal_handler(number, self._stop, number)

    def started(self, pool: Pool) -> None:
        self._pool = pool
        if self._replace_once_started:
            pool.replace()

    def _replace(self) -> None:
        event("signal", name=REPLACE.name, action="replace_workers")
        if self._pool:
            self._pool.replace()
        else:
            self._replace_once_started = True

    def _stop(self, number: signal.Signals) -> None:
        event("signal", name=number.name, action="stop_now" if self.number else "stop")
        if self._pool and self.number:
            self._pool.hurry()
        elif self._pool:
            self.stop.set()
        elif self._task and not self.number:
            self._task.cancel()
        self.number = self.number or number


def _refuse_pipes(plan: Plan) -> None:
    values = vars(plan.process) | vars(plan.settings)
    for name in _READ_BY_WORKERS:
        path: Path | None = values[name]
        if path and (is_pipe(path) or path == Path("/dev/stdin") or path.parent == Path("/dev/fd")):
            raise SetupError(f"{OPTIONS[name].flag} {path} can be read only once, but each worker reads it; use a file")
