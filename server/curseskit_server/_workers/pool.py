"""Keeps the workers running: starts them, replaces one that dies or all of them at once, and stops them."""

from __future__ import annotations

import asyncio
import logging
import signal
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Final

from .._config.settings import Settings
from .._errors import SetupError
from .._network.port import BoundPort
from .._telemetry.log import event
from .control import HURRY
from .dispatch import Dispatcher
from .figures import Family, add_up, single, without_gauges
from .process import Recipe, WorkerProcess, describe_exit

#: Seconds that a worker may take to start, other than at the start of the server, where the operator is watching.
START_TIMEOUT: Final = 120.0
#: A worker that dies sooner than this after its start is replaced after a pause, which doubles each time.
STEADY_TIME: Final = 10.0
FIRST_PAUSE: Final = 0.25
LONGEST_PAUSE: Final = 30.0
#: A worker that has not answered for this many seconds is logged, and does not count for /healthz.
UNHEALTHY_SILENCE: Final = 3.0
#: A worker that should have ended is killed after this many silent seconds. Its own deadline comes sooner.
FATAL_SILENCE: Final = 12.0
#: Seconds that /metrics waits for a worker, before it makes do with that worker's last report.
REPORT_TIMEOUT: Final = 0.5
_CHECK_INTERVAL: Final = 1.0


class Pool:
    """Every worker process of a server. Those that get newcomers are in the dispatcher."""

    def __init__(self, recipe: Recipe, settings: Settings, ports: Mapping[str, BoundPort]) -> None:
        #: Whether `stop` has returned, and no worker had to be forced to exit.
        self.stopped_cleanly = False
        self._recipe = recipe
        self._size = settings.workers or 1
        self._drain_timeout = settings.drain_timeout
        self._dispatcher = Dispatcher(ports)
        #: Each process that has not exited, and the task that listens to it.
        self._running: dict[WorkerProcess, asyncio.Task[int]] = {}
        #: A task for each place in the pool, which fills it again when its worker leaves.
        self._keepers: list[asyncio.Task[None]] = []
        self._replacing: asyncio.Task[None] | None = None
        self._checking = asyncio.create_task(self._check_regularly())
        self._old: set[WorkerProcess] = set()
        #: Workers that were told to end, so that their exit is no death.
        self._dismissed: set[WorkerProcess] = set()
        self._stopping = False
        self._deaths = 0
        #: The counters of the workers that have exited.
        self._past_figures: list[Family] = []

    # Starting.

    async def start(self) -> str:
        """Start all the workers, and return the name of their choice of auth. Raises SetupError."""
        workers = await self._start(self._size, timeout=None)
        self._put_in_service(workers)
        return str(workers[0].ready.result())

    async def _start(self, count: int, timeout: float | None) -> list[WorkerProcess]:
        """Start workers and wait until all are ready. If one fails, or this is cancelled, none is kept."""
        workers: list[WorkerProcess] = []
        try:
            for _ in range(count):
                workers.append(worker := WorkerProcess(self._recipe, self._dispatcher.dispatch))
                self._running[worker] = asyncio.create_task(self._watch(worker))
            async with asyncio.timeout(timeout):
                starting = {worker.ready for worker in workers}
                while starting:
                    _, starting = await asyncio.wait(starting, return_when=asyncio.FIRST_COMPLETED)
                    for worker in workers:
                        if worker.failure and worker.ready.done():
                            raise SetupError(worker.failure)
                        if worker.left.is_set() and worker.ready.done():
                            raise SetupError("a worker ended as soon as it had started")
        except BaseException as error:
            for worker in workers:
                self._dismiss(worker, 0)
            if isinstance(error, TimeoutError):
                raise SetupError(f"a worker did not start within {timeout:g} s") from None
            raise
        return workers

    def _put_in_service(self, workers: list[WorkerProcess]) -> None:
        self._dispatcher.serve_with(workers)
        self._keepers = [asyncio.create_task(self._keep(worker)) for worker in workers]

    async def _watch(self, worker: WorkerProcess) -> int:
        status = await worker.run()
        del self._running[worker]
        self._past_figures = add_up([self._past_figures, without_gauges(worker.figures)])
        if worker.ready.result() is None:
            worker.failure = worker.failure or f"a worker could not start: {describe_exit(status)}"
        elif status and worker not in self._dismissed:
            self._deaths += 1
            event("worker_died", level=logging.ERROR, worker=worker.pid, reason=describe_exit(status))
        else:
            event("worker_ended", worker=worker.pid, status=status)
        self._old.discard(worker)
        self._dismissed.discard(worker)
        return status

    # Replacing.

    async def _keep(self, worker: WorkerProcess) -> None:
        pause = 0.0
        while True:
            event("worker_started", worker=worker.pid)
            started = monotonic()
            await worker.left.wait()
            self._dispatcher.serve_with([each for each in self._dispatcher.workers if each is not worker])
            worker.take_back()
            if monotonic() - started >= STEADY_TIME:
                pause = 0.0
            while True:
                await asyncio.sleep(pause)
                pause = min(max(2 * pause, FIRST_PAUSE), LONGEST_PAUSE)
                try:
                    (worker,) = await self._start(1, START_TIMEOUT)
                    break
                except SetupError as error:
                    event("worker_start_failed", level=logging.ERROR, reason=error, retry_seconds=pause)
            self._dispatcher.serve_with([*self._dispatcher.workers, worker])

    def replace(self) -> None:
        """Begin to replace every worker with one on the present code. This abandons an attempt that is under way."""
        if not self._stopping:
            if self._replacing:
                self._replacing.cancel()
            self._replacing = asyncio.create_task(self._replace())

    async def _replace(self) -> None:
        try:
            new = await self._start(self._size, START_TIMEOUT)
        except SetupError as error:
            event("replacing_failed", level=logging.ERROR, reason=error, effect="the old workers go on")
            return
        old = self._dispatcher.workers
        for keeper in self._keepers:
            keeper.cancel()
        self._put_in_service(new)
        for worker in old:
            worker.retire()
            if worker in self._running:
                self._old.add(worker)
                if self._drain_timeout:
                    worker.due = monotonic() + self._drain_timeout
        event("workers_replaced", workers=len(new))

    # Stopping.

    async def stop(self) -> None:
        """Close the ports, let every worker drain, and wait until all have exited."""
        self._stopping = True
        self._dispatcher.close()
        tasks = [*self._keepers, *filter(None, [self._replacing])]
        for task in tasks:
            task.cancel()
        ready = [task for worker, task in self._running.items() if worker.ready.done()]
        for worker in self._running:
            self._dismiss(worker, self._drain_timeout)
        await asyncio.gather(*tasks, *self._running.values(), return_exceptions=True)
        self._checking.cancel()
        # A worker that has almost exited no longer handles the signals that tell it to.
        self.stopped_cleanly = all(task.result() in (0, -signal.SIGTERM, -HURRY) for task in ready)

    def hurry(self) -> None:
        """Make the workers stop without waiting for their users. This may come just before `stop`."""
        for worker in self._running:
            if worker.ready.done():  # One that is starting has no handler yet, and would dump its core.
                worker.due = monotonic()
                worker.signal(HURRY)

    def _dismiss(self, worker: WorkerProcess, seconds: float) -> None:
        if worker in self._running:
            self._dismissed.add(worker)
            worker.due = min(worker.due, monotonic() + (seconds if worker.ready.done() else 0))
            worker.signal(signal.SIGTERM)

    # Health and metrics.

    @property
    def healthy(self) -> bool:
        """Whether a newcomer would get a worker that answers."""
        return any(worker.silence < UNHEALTHY_SILENCE for worker in self._dispatcher.workers)

    async def figures(self) -> list[Family]:
        """The sum of the metrics of all workers, past and present."""
        workers = [worker for worker in self._running if worker.silence < REPORT_TIMEOUT]
        for worker in workers:
            worker.ask_for_report()
        with suppress(TimeoutError):
            async with asyncio.timeout(REPORT_TIMEOUT):
                for worker in workers:
                    await worker.reported.wait()
        own = [
            single("curseskit_workers", "Workers that take newcomers.", "gauge", len(self._dispatcher.workers)),
            single("curseskit_old_workers", "Replaced workers that still have users.", "gauge", len(self._old)),
            single("curseskit_worker_deaths", "Workers that ended unasked, with an error.", "counter", self._deaths),
        ]
        return add_up([own, self._past_figures, *(worker.figures for worker in self._running)])

    async def _check_regularly(self) -> None:
        silent: set[WorkerProcess] = set()
        while True:
            await asyncio.sleep(_CHECK_INTERVAL)
            self._dispatcher.relieve_slow_workers()
            was_silent, silent = silent, {worker for worker in self._running if worker.silence > UNHEALTHY_SILENCE}
            for worker in silent - was_silent:
                event("worker_silent", level=logging.WARNING, worker=worker.pid, seconds=round(worker.silence))
            for worker in self._running:
                overdue = monotonic() - worker.due
                if overdue > FATAL_SILENCE and (worker.silence > FATAL_SILENCE or not worker.ready.done()):
                    event("worker_killed", level=logging.WARNING, worker=worker.pid, reason="it would not end")
                    worker.signal(signal.SIGKILL)
                worker.ask_for_report()
