"""Calls an app's async function, stops the tasks that it started, and turns its outcome into an exit status."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final

from ..._telemetry.log import event
from ..._telemetry.tracebacks import explain
from ..base import exit_status
from .tasks import AppTasks, TaskScope

# An app that catches its cancellation has this long to tidy up, and is then cancelled again, a few times.
_TIME_TO_TIDY: Final = (3.0, 0.3, 0.3, 0.3)
_INTERRUPTED: Final = 130


async def call_app(call: Callable[[], Awaitable[object]], tasks: AppTasks, user: str) -> tuple[int, str | None]:
    """Run `call` in a task of its own. Return its status and any message to `sys.exit`, or raise what it raised."""
    scope = TaskScope(_catch_exit(call), tasks)
    stopped = cancelled_by_the_app = False
    try:
        await scope.over
        cancelled_by_the_app = scope.main.cancelled()
        await stop_tasks(scope, user)
    except asyncio.CancelledError:
        stopped = True  # Handled here, the cancellation would show in the traceback of the app's next error.
    if stopped:
        await stop_tasks(scope, user)
    code = _outcome(scope)  # A failure while tidying up is a crash like any other.
    if stopped:
        raise asyncio.CancelledError
    if code is None and cancelled_by_the_app:
        raise RuntimeError("the app's task was cancelled, and not by the server: did it await a cancelled task?")
    return exit_status(code)


async def _catch_exit(call: Callable[[], Awaitable[object]]) -> object:
    """Await the call, and return SystemExit and KeyboardInterrupt as results, since they would stop the event loop."""
    try:
        result = await call()
    except (SystemExit, KeyboardInterrupt) as stop:
        return _code(stop)
    except BaseExceptionGroup as group:
        stops, others = group.split((SystemExit, KeyboardInterrupt))
        if others or not stops:
            raise
        return _code(stops.exceptions[0])
    return result if isinstance(result, int) else None


def _code(stop: BaseException) -> object:
    return (0 if stop.code is None else stop.code) if isinstance(stop, SystemExit) else _INTERRUPTED


def _outcome(scope: TaskScope) -> object:
    try:
        return scope.close()
    except (SystemExit, KeyboardInterrupt) as stop:
        return _code(stop)
    except Exception as problem:
        explain(problem, in_a_coroutine_app=True)
        raise


async def stop_tasks(scope: TaskScope, user: str | None) -> None:
    """Cancel a scope's tasks and wait for them. The main task goes first, since it may end the others itself."""
    main = scope.main
    if main.done() and not scope.others:
        return
    for seconds in _TIME_TO_TIDY:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if main.cancel():
                    await asyncio.wait([main])
                while scope.others:
                    for task in scope.others:
                        task.cancel()
                    await asyncio.wait(scope.others)
                return
    for task in scope.others:
        task.cancel()
    event("app_ignores_cancellation", level=logging.ERROR, user=user)
