"""The host of `async def main(session)`."""

from __future__ import annotations

import asyncio
import inspect
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Final

from curseskit import Session
from curseskit._internal import SessionIO, Text

from ..._telemetry.log import event, printable
from ..._telemetry.tracebacks import explain
from ..base import Host, Programs, exit_status
from ..locate import CoroutineApp
from .tasks import AppTasks, TaskScope

# An app that catches its cancellation has this long to tidy up, and is then cancelled again, a few times.
_TIME_TO_TIDY: Final = (3.0, 0.3, 0.3, 0.3)
_INTERRUPTED: Final = 130


class CoroutineHost(Host):
    """Calls an async function once for each user, and ends the tasks that the call started when it ends."""

    takes_commands = True

    def __init__(self, function: CoroutineApp, programs: Programs) -> None:
        self._function = function
        self._programs = programs
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self._tasks = AppTasks(package, lambda problem: self.on_shared_crash and self.on_shared_crash(problem))

    @contextmanager
    def serving(self) -> Iterator[None]:
        with self._tasks.tracked(), closing(self._programs):
            yield

    async def run(self, session_io: SessionIO) -> int:
        scope = TaskScope(self._call(session_io), self._tasks)
        stopped = cancelled_by_the_app = False
        try:
            await scope.over
            cancelled_by_the_app = scope.main.cancelled()
            await _stop(scope, session_io)
        except asyncio.CancelledError:
            stopped = True  # Handled here, the cancellation would show in the traceback of the app's next error.
        if stopped:
            await _stop(scope, session_io)
        code = _outcome(scope)  # A failure while tidying up is a crash like any other.
        if stopped:
            raise asyncio.CancelledError
        if code is None and cancelled_by_the_app:
            raise RuntimeError("the app's task was cancelled, and not by the server: did it await a cancelled task?")
        status, message = exit_status(code)
        if message is not None:
            lines = "".join(f"{printable(line, 1000)}\r\n" for line in message.splitlines())
            session_io.scheduler.write(Text(lines.encode()))
        return status

    async def _call(self, session_io: SessionIO) -> object:
        # The Session is made in the app's own task, or a blank frame would go out before the app had drawn.
        session = Session(session_io, self._programs.run)
        # SystemExit and KeyboardInterrupt would stop the event loop if they left the task.
        try:
            result = await self._function(session)
        except (SystemExit, KeyboardInterrupt) as stop:
            return _code(stop)
        except BaseExceptionGroup as group:
            stops, others = group.split((SystemExit, KeyboardInterrupt))
            if others or not stops:
                raise
            return _code(stops.exceptions[0])
        finally:
            session._close()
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


async def _stop(scope: TaskScope, session_io: SessionIO) -> None:
    """Cancel a session's tasks and wait for them. The main task goes first, since it may end the others itself."""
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
    event("app_ignores_cancellation", level=logging.ERROR, user=session_io.user)
