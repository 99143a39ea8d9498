"""The programs that a coroutine app runs on its user's terminal, which are not known until it does."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from curseskit._internal import SessionIO

from ..._config.apps import app_name
from ..._config.server_files import ServerFiles
from ..._config.settings import App
from ..._errors import SetupError
from .environment import find_command, installed_folders
from .launcher import Launcher
from .sandbox_rules import sandbox_rules


class ProgramRunner:
    """Runs commands for one app, with its limits. It starts nothing until the first command."""

    def __init__(self, app: App, files: ServerFiles) -> None:
        self._app = app
        self._files = files
        #: The launchers that have been needed so far, by whether they confine.
        self._launchers: dict[bool, Launcher] = {}
        self._serving = ExitStack()

    async def run(
        self,
        session_io: SessionIO,
        arguments: Sequence[str],
        *,
        folder: str | None,
        env: Mapping[str, str],
        sandbox: bool,
    ) -> int:
        """Run a command in a folder, which is also the home of a sandbox, and return its exit status.

        Raises FileNotFoundError if there is no such command, and OSError if it cannot be started or confined.
        """
        command = [find_command(arguments[0], env, folder), *arguments]
        if sandbox not in self._launchers:
            launcher = await asyncio.to_thread(self._new_launcher, sandbox)
            if self._launchers.setdefault(sandbox, launcher) is launcher:
                self._serving.enter_context(launcher.serving())
        home = folder if sandbox else None
        return await self._launchers[sandbox].run(session_io, command, folder=folder, home=home, env=env)

    def close(self) -> None:
        """End the warm parents. The programs that are running end with their sessions."""
        self._launchers.clear()
        self._serving.close()

    def _new_launcher(self, sandbox: bool) -> Launcher:
        name = f"a program of {app_name(self._app)}"
        try:
            rules = sandbox_rules(self._app, name, (), installed_folders(), self._files) if sandbox else None
        except SetupError as problem:
            raise OSError(str(problem)) from None
        return Launcher(self._app, name, rules, None)
