"""The host of unmodified scripts and blocking functions: a thread for each session."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from curseskit._internal import SessionIO

from ..._collector import collector
from ..._config.settings import App
from ..base import Host
from ..topic_lines import TopicLines
from .virtual.base.program import ScriptProgram
from .virtual.imports import caches
from .virtual.install import installed
from .virtual.process import VirtualProcess
from .virtual.settings.environ import Inherited
from .virtual.settings.topics import CONNECT


class ThreadHost(Host):
    """Runs each user's copy of a blocking Python app in a VirtualProcess."""

    def __init__(self, app: App) -> None:
        self._app = app
        self._program = ScriptProgram(app)
        self._inherited = Inherited()
        self._variables = dict(app.env)
        self.terminal = app.env.get("TERM")

    @contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with installed(self._program.namespace):
                yield
        finally:
            collector().settle()

    async def run(self, session_io: SessionIO) -> int:
        variables = {"TERM": session_io.terminfo.name, **session_io.environ}
        if session_io.home:
            variables["HOME"] = str(session_io.home)
        process = VirtualProcess(self._program, session_io, self._inherited.with_own(variables | self._variables))
        try:
            async with TopicLines(session_io, self._app) as lines:
                process.attributes[CONNECT] = lines.connect
                return await process.run()
        finally:
            # Modules are full of cycles. The bare descriptors have to wait, since a finalizer may still close one.
            left_open = process.descriptors if not process.threads.session_threads else None
            collector().after_full_collection(
                left_open.close if left_open else None, before=caches.forget_sessions, blocks=process.modules.weight
            )
