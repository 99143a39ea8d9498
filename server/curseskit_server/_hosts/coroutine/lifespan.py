"""An app's lifespan: the context that is entered before the first user and left after the last."""

from __future__ import annotations

import asyncio
import logging
import traceback
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Final

from ..._config.settings import Lifespan
from ..._errors import SetupError
from ..._own_code import is_ours
from ..._telemetry.log import event
from .calling import stop_tasks
from .tasks import AppTask, AppTasks, TaskScope

#: How many seconds the code after a lifespan's `yield` may take, before it is cancelled.
TIME_TO_CLOSE: Final = 5.0


@asynccontextmanager
async def run_lifespan(
    name: str, lifespan: Lifespan, server: object, on_crash: Callable[[BaseException], object]
) -> AsyncIterator[object]:
    """Give what the lifespan yields. A failure before that raises SetupError, and a later one goes to `on_crash`."""
    tasks = AppTasks(lifespan, on_crash)
    with tasks.tracked():
        scope = _LifespanScope(name, lifespan, server, tasks)
        try:
            await asyncio.wait([scope.state, scope.main], return_when=asyncio.FIRST_COMPLETED)
            if not scope.state.done():
                raise _failure_at_start(name, scope.failure or asyncio.CancelledError()) from scope.failure
            yield scope.state.result()
        finally:
            await scope.leave()


class _LifespanScope(TaskScope):
    """A lifespan's task, and those that it starts. A failure among them is reported, and ends nothing else.

    The lifespan has a task of its own so that a task group inside it cannot cancel the server.
    """

    serves_a_user = False

    def __init__(self, name: str, lifespan: Lifespan, server: object, tasks: AppTasks) -> None:
        #: What the lifespan has yielded.
        self.state: asyncio.Future[object] = asyncio.get_running_loop().create_future()
        #: What the lifespan raised before it yielded.
        self.failure: BaseException | None = None
        self._name = name
        self._leaving = asyncio.Event()
        self._last_failed: AppTask | None = None
        super().__init__(self._run(lifespan, server), tasks)
        self.main.watched = False  # A lifespan may block for long, since it runs while there are no users.

    async def leave(self) -> None:
        """Run the rest of the lifespan, and then cancel the tasks that it has left."""
        self._leaving.set()
        try:
            if self.state.done():
                await asyncio.wait([self.main], timeout=TIME_TO_CLOSE)
                if not self.main.done():
                    advice = "cancel its tasks after the yield"
                    event("lifespan_cut_short", level=logging.WARNING, app=self._name, advice=advice)
        finally:
            await stop_tasks(self, None)
            self.closed = True

    def end(self, problem: BaseException) -> None:
        self.app.on_crash(problem)

    async def _run(self, lifespan: Lifespan, server: object) -> None:
        try:
            context = lifespan(server)
            if not isinstance(context, AbstractAsyncContextManager):
                raise SetupError(
                    f"the lifespan of {self._name} is not an async context manager: "
                    "write `async def lifespan(server)` with one `yield`, under @contextlib.asynccontextmanager"
                )
            async with context as state:
                self.state.set_result(state)
                await self._until_left()
        except (Exception, SystemExit, BaseExceptionGroup) as problem:
            if self.state.done():
                self.app.on_crash(problem)
            else:
                self.failure = problem

    async def _until_left(self) -> None:
        while not self._leaving.is_set():
            try:
                await self._leaving.wait()
            except asyncio.CancelledError:
                # A task group cancels its block when one of its tasks fails, but sessions still use the state.
                failed, self._last_failed = self._last_failed, None
                if failed is None or not (problem := failed.exception()):
                    raise
                self.app.on_crash(problem)

    def _ended(self, task: AppTask) -> None:
        self.others.discard(task)
        if task._log_traceback:
            self._last_failed = task
        self.app.shared_task_ended(task)


def _failure_at_start(name: str, problem: BaseException) -> SetupError:
    """One line that says what the lifespan raised, and on which line of the app."""
    while isinstance(problem, BaseExceptionGroup):
        problem = problem.exceptions[0]
    if isinstance(problem, SetupError):
        return problem
    frames = [frame for frame in traceback.extract_tb(problem.__traceback__) if not is_ours(frame.filename)]
    own = [frame for frame in frames if "/lib/python" not in frame.filename] or frames
    where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    what = f"{type(problem).__name__}: {problem}".removesuffix(": ")
    return SetupError(f"the lifespan of {name} failed: {what}{where}")
