"""The host of `async def main(session)`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from curseskit import Session
from curseskit._internal import SessionIO, Text

from ..._telemetry.log import printable
from ..base import Host, Programs
from ..locate import CoroutineApp
from .calling import call_app
from .takeover import terminal_guarded
from .tasks import AppTasks


class CoroutineHost(Host):
    """Calls an async function once for each user, and ends the tasks that the call started when it ends."""

    takes_commands = True

    def __init__(self, function: CoroutineApp, programs: Programs) -> None:
        self._function = function
        self._programs = programs
        self._tasks = AppTasks(function, lambda problem: self.on_shared_crash and self.on_shared_crash(problem))

    @contextmanager
    def serving(self) -> Iterator[None]:
        with self._tasks.tracked(), terminal_guarded(), closing(self._programs):
            yield

    async def run(self, session_io: SessionIO) -> int:
        status, message = await call_app(partial(self._call, session_io), self._tasks, session_io.user)
        if message is not None:
            lines = "".join(f"{printable(line, 1000)}\r\n" for line in message.splitlines())
            session_io.scheduler.write(Text(lines.encode()))
        return status

    async def _call(self, session_io: SessionIO) -> object:
        # The Session is made in the app's own task, or a blank frame would go out before the app had drawn.
        session = Session(session_io, self._programs.run, self.state)
        try:
            return await self._function(session)
        finally:
            session._close()
