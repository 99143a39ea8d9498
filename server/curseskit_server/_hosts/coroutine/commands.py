"""The runner of an app's commands, `async def export(command)`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from curseskit import Command

from ..._config.settings import CommandFunction
from ..._errors import SetupError
from ..locate import gives_a_coroutine, takes_one_argument
from .calling import call_app
from .tasks import AppTasks


class CommandRunner:
    """Calls the function of a command once for each use, under the rules for a coroutine app's tasks."""

    def __init__(self, functions: Mapping[str, CommandFunction], on_crash: Callable[[BaseException], object]) -> None:
        for name, function in functions.items():
            if not (gives_a_coroutine(function) and takes_one_argument(function)):
                raise SetupError(f"the command {name} must be a function such as `async def run(command)`")
        #: What the app's lifespan has yielded.
        self.state: object = None
        self._functions = functions
        self._tasks = AppTasks(next(iter(functions.values())), on_crash) if functions else None

    def serving(self) -> AbstractContextManager[None]:
        return self._tasks.tracked() if self._tasks else nullcontext()

    async def run(self, name: str, command: Command, home: Path | None) -> tuple[int, str | None]:
        """Return the command's status and any message to `sys.exit`, or raise what it raised."""
        assert self._tasks
        call = partial(self._functions[name], dataclasses.replace(command, state=self.state, home=home))
        return await call_app(call, self._tasks, command.user)
