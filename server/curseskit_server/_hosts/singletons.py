"""An app's singletons: tasks that each run in one process of the whole deployment, the one that holds its lease."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from time import monotonic
from typing import Final

from .._cluster.node import Node
from .._config.settings import Singleton
from .._telemetry.log import event
from .coroutine.calling import call_app
from .coroutine.tasks import AppTasks

#: Seconds between a process's attempts to take a lease, or to renew the one that it holds.
ASK_INTERVAL: Final = 0.5
#: A singleton is cancelled this many seconds after its lease was last renewed. That leaves it time to tidy up before
#: the lease ends.
HOLD_TIME: Final = 6.0
#: The first and the longest pause before a singleton that has raised starts again, in seconds.
RESTART_PAUSES: Final = (0.25, 30.0)


@asynccontextmanager
async def run_singletons(
    app: str,
    singletons: Mapping[str, Singleton],
    node: Node,
    arguments: tuple[object, object],
    on_crash: Callable[[BaseException], None],
) -> AsyncIterator[None]:
    """Stand for each singleton while the block lasts. `arguments` are the server and the lifespan's state."""
    tasks = [
        asyncio.create_task(_Candidate(app, name, partial(function, *arguments), node, on_crash).stand())
        for name, function in singletons.items()
    ]
    try:
        yield
    finally:
        if running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running)


class _Candidate:
    """This process's bid for one singleton."""

    def __init__(
        self,
        app: str,
        name: str,
        call: Callable[[], Awaitable[object]],
        node: Node,
        on_crash: Callable[[BaseException], None],
    ) -> None:
        self._app, self._name = app, name
        self._lease = f"{app} {name}"
        self._holder = secrets.token_hex(16)
        self._call = call
        self._node = node
        self._on_crash = on_crash

    async def stand(self) -> None:
        """Run the singleton whenever its lease can be had, until this process is replaced."""
        if self._node.alone:
            return await self._run()
        while not self._node.is_replaced:
            asked_at, granted = asyncio.get_running_loop().time(), None
            try:
                if granted := await self._node.bus.lease(self._lease, self._holder, renewing=False):
                    await self._hold(asked_at)
            finally:
                if granted is not False:  # Without an answer, it may have been granted too.
                    self._node.bus.release(self._lease, self._holder)
            await asyncio.sleep(ASK_INTERVAL)

    async def _hold(self, asked_at: float) -> None:
        """Run the singleton until the lease is lost or may soon be. A lease is counted from when it was asked for."""
        loop = asyncio.get_running_loop()
        if loop.time() >= asked_at + HOLD_TIME:
            return
        running = asyncio.create_task(self._run())
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(asked_at + HOLD_TIME) as deadline:
                    while not self._node.is_replaced:
                        await asyncio.sleep(ASK_INTERVAL)
                        asked_at = loop.time()
                        held = await self._node.bus.lease(self._lease, self._holder, renewing=True)
                        if held:
                            deadline.reschedule(asked_at + HOLD_TIME)
                        elif held is False:
                            break
        finally:
            running.cancel()
            try:
                await asyncio.wait([running])
            except asyncio.CancelledError:  # The server is stopping, and must not give the lease up too soon.
                await asyncio.wait([running])
                raise

    async def _run(self) -> None:
        """Call the singleton until it returns, and again whenever it raises."""
        task, tasks = asyncio.current_task(), AppTasks(self._call, self._on_crash)
        assert task
        pause, longest = RESTART_PAUSES
        with tasks.tracked():
            while not task.cancelling():
                event("singleton_started", app=self._app, singleton=self._name)
                started = monotonic()
                try:
                    await call_app(self._call, tasks, "")
                    return
                except Exception as problem:
                    problem.add_note(f"It was raised in the singleton {self._name!r}.")
                    self._on_crash(problem)
                finally:
                    event("singleton_stopped", app=self._app, singleton=self._name)
                if monotonic() - started > longest:
                    pause = RESTART_PAUSES[0]
                await asyncio.sleep(0 if task.cancelling() else pause)
                pause = min(2 * pause, longest)
