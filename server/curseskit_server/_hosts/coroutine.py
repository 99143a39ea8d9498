"""The host of `async def main(session)`."""

from __future__ import annotations

import asyncio
import logging
from contextlib import AbstractContextManager
from typing import Final

from curseskit._frame import Text
from curseskit._live.visit import Visit
from curseskit._session import Session

from .._log import event, printable
from .base import Host, exit_status
from .locate import CoroutineApp
from .watchdog import Watchdog

# An app that catches its cancellation has this long to tidy up, and is then cancelled again, a few times.
_TIME_TO_TIDY: Final = (3.0, 0.3, 0.3, 0.3)
_INTERRUPTED: Final = 130


class CoroutineHost(Host):
    takes_commands = True

    def __init__(self, function: CoroutineApp) -> None:
        self._function = function
        self._watchdog = Watchdog()

    def serving(self) -> AbstractContextManager[object]:
        return self._watchdog

    async def run(self, visit: Visit) -> int:
        task = self._watchdog.start(self._call(visit))
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            await _stop(task, visit)
            raise
        if task.cancelled():
            raise RuntimeError("the app's task was cancelled, and not by the server")
        status, message = exit_status(task.result())
        if message is not None:
            lines = "".join(f"{printable(line, 1000)}\r\n" for line in message.splitlines())
            visit.display.write(Text(lines.encode()))
        return status

    async def _call(self, visit: Visit) -> object:
        # Made in the app's own task, or a blank frame would go out before the app had drawn.
        session = Session(visit)
        # Either exception would stop the event loop if it left the task.
        try:
            result = await self._function(session)
        except SystemExit as stop:
            return stop.code
        except KeyboardInterrupt:
            return _INTERRUPTED
        except BaseExceptionGroup as group:
            stops, others = group.split((SystemExit, KeyboardInterrupt))
            if others or not stops:
                raise
            first = stops.exceptions[0]
            return first.code if isinstance(first, SystemExit) else _INTERRUPTED
        finally:
            session._close()
        return result if isinstance(result, int) else None


async def _stop(task: asyncio.Task[object], visit: Visit) -> None:
    for seconds in _TIME_TO_TIDY:
        task.cancel()
        await asyncio.wait([task], timeout=seconds)
        if task.done():
            if not task.cancelled():
                task.result()  # a failure while tidying up is a crash like any other
            return
    event("app_ignores_cancellation", level=logging.ERROR, user=visit.user)
