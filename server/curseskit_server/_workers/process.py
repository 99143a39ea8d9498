"""The supervisor's handle on one worker process."""

from __future__ import annotations

import asyncio
import os
import signal
import socket
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from math import inf
from time import monotonic

from .._cluster.hub import Hub
from .._errors import SetupError, cause_of
from .control import END_OF_RECORD, PROTOCOL, VARIABLE, Briefing, ControlLink, WorkerSockets, encode
from .figures import Family
from .handoff import Handoff
from .limits import Ledger, Share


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

    def __init__(self, recipe: Recipe, take_back: Callable[[list[socket.socket]], None]) -> None:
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
        self._link = ControlLink()
        self._link.handlers |= {
            "ready": self.ready.set_result,
            "failed": self._failed,
            "report": self._take_report,
            "leaving": self.left.set,
        }
        try:
            with ExitStack() as stack:
                self._spawn(recipe, stack)
                self._resources = stack.pop_all()
        except OSError as error:
            raise SetupError(f"cannot start a worker: {cause_of(error)}") from None
        self.pid = self._process.pid

    def _spawn(self, recipe: Recipe, stack: ExitStack) -> None:
        (self._control, control), (own_counts, counts), (self._log, log) = (
            tuple(map(stack.enter_context, socket.socketpair())) for _ in range(3)
        )
        self.handoff = stack.enter_context(closing(Handoff(self._link)))
        own_bus, bus = socket.socketpair()
        recipe.hub.add(own_bus)
        self._sockets = WorkerSockets(control, self.handoff.workers_end, counts, log, stack.enter_context(bus))
        stack.enter_context(closing(Share(recipe.ledger, self._link, own_counts)))
        self._write_log = recipe.write_log
        descriptors = [sock.fileno() for sock in self._sockets]
        self._process = subprocess.Popen(
            recipe.command,
            cwd=recipe.folder,
            stdin=subprocess.DEVNULL,
            pass_fds=descriptors,
            env=os.environ | {VARIABLE: ",".join(map(str, [PROTOCOL, *descriptors]))},
            # Ctrl-C at the operator's terminal must reach the supervisor alone.
            start_new_session=True,
        )
        self._control.sendall(encode(*recipe.briefing))

    async def run(self) -> int:
        """Listen to the worker until it has exited, and return its status, which is negative for a signal."""
        lost = asyncio.Event()
        self._link.on_lost = lost.set
        with self._resources:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._copy_log())
                await self._link.open(self._control)
                status = await self._exit()
                self.left.set()
                self.take_back()
                # This ends each stream for its reader, even if a child of the worker still has the socket open.
                for sock in self._sockets:
                    with suppress(OSError):
                        sock.shutdown(socket.SHUT_RDWR)
                await lost.wait()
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

    async def _exit(self) -> int:
        exited, loop = asyncio.Event(), asyncio.get_running_loop()

        # A thread of its own waits, since the loop's executor has fewer threads than there may be workers.
        def wait() -> None:
            self._process.wait()
            loop.call_soon_threadsafe(exited.set)

        threading.Thread(target=wait, name="curseskit-worker", daemon=True).start()
        await exited.wait()
        return self._process.wait()

    async def _copy_log(self) -> None:
        """Pass on whole records only, so that those of different workers never mix, and a cut one is left out."""
        loop, unfinished = asyncio.get_running_loop(), b""
        self._log.setblocking(False)
        while data := await loop.sock_recv(self._log, 1 << 16):
            *records, unfinished = (unfinished + data).split(END_OF_RECORD)
            for record in records:
                self._write_log(record + b"\n")
            await asyncio.sleep(0)  # A socket that always has data would never let the loop turn.

    def _failed(self, reason: str) -> None:
        self.failure = reason

    def _take_report(self, figures: list[Family]) -> None:
        self.figures = figures
        self.reported.set()


def describe_exit(status: int) -> str:
    return (
        f"it exited with status {status}" if status >= 0 else f"it got signal {-status} ({signal.strsignal(-status)})"
    )
