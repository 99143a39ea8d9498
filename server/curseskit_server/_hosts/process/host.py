"""One process for each session, which runs a command or a Python app."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Final

from curseskit._internal import SessionIO

from ..._config.apps import AppInFolder, app_name
from ..._config.server_files import ServerFiles
from ..._config.settings import App
from ..._errors import SetupError
from ..._homes.reserve import admit_newcomer
from ..._telemetry.log import printable
from ..base import Host
from ..entry_point import find_entry_point
from ..topic_lines import TopicLines
from .environment import TERMINAL, find_command, installed_folders
from .launcher import Launcher
from .python_app import AppSource
from .sandbox_rules import Surroundings, sandbox_rules

# A server checks its apps one after the other, and they share the slow part of that.
_surroundings_of: Final = lru_cache(maxsize=1)(Surroundings)


def sandbox_is_plainly_safe(app: App, source: str, files: ServerFiles) -> bool:
    """Whether a sandbox passes its checks for the app's own folder. The folders that it imports from are not known."""
    folder = os.getcwd() if app.module and Path(source).is_relative_to(os.getcwd()) else os.path.dirname(source)
    try:
        sandbox_rules(app, printable(app_name(app)), [folder], _surroundings_of(files))
    except SetupError:
        return False
    return True


class ProcessHost(Host):
    """Gives each user of an app a process of their own, confined or not."""

    terminal = TERMINAL

    def __init__(self, app: App, files: ServerFiles) -> None:
        name, confined = printable(app.exec or app_name(app)), app.isolation == "sandbox"
        self._app = app
        self._confined = confined
        self._folder = os.path.realpath(app.folder) if isinstance(app, AppInFolder) and app.folder else None
        if app.exec is None:
            source = AppSource(app, find_entry_point(app), installed_folders())
            self._command, python, code = [], source.orders(), source.locations
        else:
            try:
                path = find_command(app.exec, app.env, self._folder)
            except FileNotFoundError as problem:
                raise SetupError(str(problem)) from None
            self._command, python, code = [path, app.exec, *app.args], None, {path}
        rules = None
        if confined:
            command = self._command[0] if self._command else None
            rules = sandbox_rules(app, name, code, _surroundings_of(files), command=command)
        self._launcher = Launcher(app, name, rules, python)
        self.owner = self._launcher.owner

    @contextmanager
    def serving(self) -> Iterator[None]:
        with self._launcher.serving():
            self._launcher.prepare(self._command)
            yield

    async def run(self, session_io: SessionIO) -> int:
        if self._confined and not session_io.home:
            admit_newcomer(tempfile.gettempdir())
        async with TopicLines(session_io, self._app) as lines:
            topics = lines.connect() if lines.allows_any else None
            return await self._launcher.run(
                session_io, self._command, folder=self._folder, home=session_io.home, topics=topics
            )
