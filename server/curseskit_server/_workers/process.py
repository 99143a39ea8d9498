"""The supervisor's handle on one worker process."""

from __future__ import annotations

import asyncio
import os
import signal
import socket
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from time import monotonic

from .._errors import SetupError, cause_of
from .._threads import in_own_thread
from .control import PROTOCOL, VARIABLE, Briefing
from .figures import Family
from .handoff import Arrival, Handoff
from .hub import Hub
from .limits import Ledger, Share
from .link import WorkerLink


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that it takes to start a worker."""

    command: Sequence[str]
    #: The folder to start in, or None for the supervisor's own.
    folder: str | None
    briefing: Briefing
    ledger: Ledger
    hub: Hub
    #: Takes one record of a worker's log, with its line end.
    write_log: Callable[[bytes], None]


class WorkerProcess:
    """One worker, from its start until it has exited and all that it said has been read."""

    def __init__(self, recipe: Recipe, take_back: Callable[[list[Arrival]], None]) -> None:
        """Start the process, or raise SetupError. `take_back` is given the connections that it did not pick up."""
        loop = asyncio.get_running_loop()
        #: The name of the worker's choice of auth once it is ready, or None if it exits before that.
        self.ready: asyncio.Future[str | None] = loop.create_future()
        #: Set once the worker takes no more connections, because it is stopping or dead.
        self.left = asyncio.Event()
        #: Set while no report is awaited.
        self.reported = asyncio.Event()
        self.reported.set()
        #: The metrics in the worker's last report.
        self.figures: list[Family] = []
        #: Why the worker could not start, if it has said so.
        self.failure: str | None = None
        #: The time by which the worker's users should have gone, once it has been told to end.
        self.due = inf
        self._asked_at = 0.0
        self._take_back = take_back
        try:
            self._process, self._link = _spawn(recipe)
        except OSError as error:
            raise SetupError(f"cannot start a worker: {cause_of(error)}") from None
        self.pid = self._process.pid
        self.handoff = Handoff(self._link)
        Share(recipe.ledger, self._link)
        recipe.hub.add(self._link)
        self._link.handlers |= {
            "ready": self.ready.set_result,
            "failed": self._failed,
            "report": self._take_report,
            "leaving": self.left.set,
            "log": recipe.write_log,
        }
        self._link.send("briefing", *recipe.briefing)
        self._link.open()

    async def run(self) -> int:
        """Listen to the worker until it has exited, and return its status, which is negative for a signal."""
        try:
            status = await in_own_thread(self._process.wait)
        finally:
            self._link.close()  # A child of the worker may still have the other end open.
        self.left.set()
        self.take_back()
        self.reported.set()
        if not self.ready.done():
            self.ready.set_result(None)
        return status

    @property
    def silence(self) -> float:
        """How many seconds the worker has taken over a report so far. It is long if its event loop is held up."""
        return 0.0 if self.reported.is_set() else monotonic() - self._asked_at

    def ask_for_report(self) -> None:
        if self.ready.done() and self.reported.is_set() and self._process.returncode is None:
            self.reported.clear()
            self._asked_at = monotonic()
            self._link.send("report")

    def take_back(self) -> None:
        """Give the connections that the worker has not picked up to another."""
        if connections := self.handoff.take_back():
            self._take_back(connections)

    def retire(self) -> None:
        """Tell the worker to exit when its users have finished, since newer workers have taken over."""
        self.take_back()
        self._link.send("replaced")

    def signal(self, number: int) -> None:
        self._process.send_signal(number)

    def _failed(self, reason: str) -> None:
        self.failure = reason

    def _take_report(self, figures: list[Family]) -> None:
        self.figures = figures
        self.reported.set()


def _spawn(recipe: Recipe) -> tuple[subprocess.Popen[bytes], WorkerLink]:
    ours, theirs = socket.socketpair()
    with ours, theirs:
        process = subprocess.Popen(
            recipe.command,
            cwd=recipe.folder,
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | {VARIABLE: f"{PROTOCOL},{theirs.fileno()}"},
            # Ctrl-C at the operator's terminal must reach the supervisor alone.
            start_new_session=True,
        )
        return process, WorkerLink(socket.socket(fileno=ours.detach()))


def describe_exit(status: int) -> str:
    return (
        f"it exited with status {status}" if status >= 0 else f"it got signal {-status} ({signal.strsignal(-status)})"
    )
