"""The server's side of `Session.run`."""

from __future__ import annotations

import os
from contextlib import AsyncExitStack, ExitStack
from functools import partial
from typing import TYPE_CHECKING

from curseskit._internal import ProgramOrder, SessionIO, load

from ..._config.apps import app_name
from ..._config.server_files import ServerFiles
from ..._config.settings import App
from ..._errors import SetupError
from ..._homes.temporary import TemporaryFolder
from ..._threads import in_own_thread
from .environment import TERMINAL, find_command
from .handed_files import HandedFiles

if TYPE_CHECKING:
    from .forkserver.messages import SandboxRules
    from .launcher import Launcher


class ProgramRunner:
    """Runs commands for one app, with its limits. It starts nothing, and imports little, until the first command."""

    def __init__(self, app: App, files: ServerFiles) -> None:
        self._app = app
        self._name = f"a program of {app_name(app)}"
        self._files = files
        #: The launchers that have been needed so far, by whether they confine.
        self._launchers: dict[bool, Launcher] = {}
        self._serving = ExitStack()

    async def run(self, session_io: SessionIO, order: ProgramOrder) -> int:
        """Run a command on the session's terminal, and return its exit status.

        Raises FileNotFoundError if there is no such command, and OSError if it cannot be started or confined.
        """
        if order.sandbox is None and self._files.open_to_strangers:
            raise RuntimeError(
                f"strangers can reach this server, so session.run must say whether to confine {order.arguments[0]}: "
                "add sandbox=True, or sandbox=False to let them do all that the server's account can"
            )
        async with AsyncExitStack() as stack:
            # The program speaks to the emulator's kind of terminal, so the user's keys are translated to that.
            stack.callback(setattr, session_io, "terminfo", session_io.terminfo)
            session_io.terminfo = load(TERMINAL)
            if order.files is None:
                if order.cwd is not None:
                    await self._check_folder(order.cwd, bool(order.sandbox))
                return await self._run_in(order.cwd, session_io, order)
            folder = await stack.enter_async_context(TemporaryFolder(None, "curseskit-files-"))
            files = await in_own_thread(HandedFiles, folder, order, self._app.max_file_size)
            return await files.kept_during(partial(self._run_in, str(folder), session_io, order))

    def close(self) -> None:
        """End the warm parents. The programs that are running end with their sessions."""
        self._launchers.clear()
        self._serving.close()

    async def _run_in(self, folder: str | None, session_io: SessionIO, order: ProgramOrder) -> int:
        command = [find_command(order.arguments[0], order.env, folder), *order.arguments]
        launcher, home = await self._launcher(bool(order.sandbox)), folder if order.sandbox else None
        return await launcher.run(session_io, command, folder=folder, home=home, env=order.env)

    async def _check_folder(self, folder: str, sandbox: bool) -> None:
        if not os.path.isdir(folder):
            raise FileNotFoundError(f"cannot run a program in {folder}: there is no such folder")
        if sandbox:  # A sandbox can change its folder, which is therefore held to the rules of --allow-write.
            await in_own_thread(self._rules, folder)

    async def _launcher(self, sandbox: bool) -> Launcher:
        if sandbox not in self._launchers:
            launcher = await in_own_thread(self._new_launcher, sandbox)
            if self._launchers.setdefault(sandbox, launcher) is launcher:
                self._serving.enter_context(launcher.serving())
        return self._launchers[sandbox]

    def _new_launcher(self, sandbox: bool) -> Launcher:
        from .launcher import Launcher

        return Launcher(self._app, self._name, self._rules() if sandbox else None, None)

    def _rules(self, cwd: str | None = None) -> SandboxRules:
        from .sandbox_rules import Surroundings, sandbox_rules

        try:
            return sandbox_rules(self._app, self._name, (), Surroundings(self._files), cwd)
        except SetupError as problem:
            raise OSError(str(problem)) from None
