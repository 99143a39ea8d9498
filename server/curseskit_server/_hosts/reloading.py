"""`--reload`: coroutine apps are imported anew when their files change, and restarted in the open terminals."""

from __future__ import annotations

import asyncio
import importlib.util
import logging
import os
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Final, TypeVar

from curseskit import Command
from curseskit._internal import SessionIO

from .._cluster.node import Node
from .._config.settings import App
from .._errors import SetupError
from .._telemetry.log import event
from .app_modules import AppModules
from .app_objects import find_app
from .base import Host
from .coroutine.failure_screen import describe, show_failure
from .coroutine.host import CoroutineHost
from .hosted_app import HostedApp

#: How often the files are looked at, in seconds.
LOOK_EVERY: Final = 0.2
#: An editor may save in several steps, so files must stay the same for this many seconds before they are read.
_SETTLING_TIME: Final = 0.05

_Result = TypeVar("_Result")


class Reloader:
    """Watches the files of a server's coroutine apps. They are all reloaded together, since they may share modules."""

    def __init__(self, named: Mapping[str, App], hosted: Mapping[str, HostedApp]) -> None:
        """`named` has the apps as the operator gave them, and `hosted` what they were first loaded as."""
        #: The apps that can be reloaded. Each takes the place of the hosted app with the same name.
        self.apps = {
            name: ReloadingApp(app, hosted[name])
            for name, app in named.items()
            if isinstance(hosted[name].host, CoroutineHost) and AppModules(app).source
        }
        if not self.apps:
            raise SetupError("--reload is for a coroutine app that is given by name, as in board:main or board:app")
        self._modules = [AppModules(named[name]) for name in self.apps]
        self._stamps: dict[Path, object] = {}
        self._modules_seen = 0
        self._find_files()

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            if len(sys.modules) != self._modules_seen:
                self._find_files()
            changed = []
            while more := self._take_changes():
                changed += more
                await asyncio.sleep(_SETTLING_TIME)
            if changed or any(app.retry_wanted for app in self.apps.values()):
                await self._reload(changed)

    async def _reload(self, changed: list[Path]) -> None:
        event("reloading", changed=changed[0] if changed else None)
        for app in self.apps.values():
            await app.stop()
        for path in changed:
            # Cached bytecode is trusted if its file has the same size, and was changed in the same second.
            with suppress(OSError):
                os.remove(importlib.util.cache_from_source(path))
        for modules in self._modules:
            modules.forget()
        for app in self.apps.values():
            await app.restart()
        self._find_files()
        self._add_suspects()

    def _find_files(self) -> None:
        self._modules_seen = len(sys.modules)
        for modules in self._modules:
            self._add([modules.source] if modules.source else [])
            self._add(Path(module.__file__) for module in modules.imported().values() if module.__file__)

    def _add(self, paths: Iterable[Path]) -> list[Path]:
        new = [path for path in paths if path not in self._stamps]
        self._stamps |= {path: _stamp(path) for path in new}
        return new

    def _take_changes(self) -> list[Path]:
        changed = [path for path, stamp in self._stamps.items() if _stamp(path) != stamp]
        self._stamps |= {path: _stamp(path) for path in changed}
        return changed + self._add_suspects()

    def _add_suspects(self) -> list[Path]:
        """While an app cannot be loaded, watch the files beside its own too: the one at fault was never imported."""
        if not any(app.failure for app in self.apps.values()):
            return []
        folders = {path.parent for path in self._stamps}
        return self._add(path for folder in folders for path in folder.glob("[!.]*.py"))


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size, found.st_ino


class ReloadingApp(HostedApp):
    """Stands for whichever version of an app was loaded last."""

    def __init__(self, named: App, first: HostedApp) -> None:
        self.name, self.app, self._host = first.name, first.app, _RestartingHost(self)
        self.version, self.homes = first, first.homes
        #: Why the app's files, as they are now, cannot be served.
        self.failure: str | None = None
        #: Whether a user has asked to load the app again after a failure, whose cause may be in no watched file.
        self.retry_wanted = False
        self._named = named
        self._serving = AsyncExitStack()
        #: Clear while the app is being reloaded.
        self.settled = asyncio.Event()
        self._calls: set[asyncio.Task[object]] = set()

    @asynccontextmanager
    async def serving(self, server: object, node: Node) -> AsyncIterator[None]:
        self._server, self._node = server, node
        async with self._serving:
            await self._serving.enter_async_context(self.version.serving(server, node))
            self.settled.set()
            yield

    async def stop(self) -> None:
        """End the app's sessions and commands, and then its lifespan. Their terminals stay open."""
        self.settled.clear()
        self.retry_wanted = False
        if self._calls:
            await asyncio.wait([_cancelled_once(call) for call in self._calls])
        await self._serving.aclose()

    async def restart(self) -> None:
        try:
            version = self.version.another(find_app(self._named))
            await self._serving.enter_async_context(version.serving(self._server, self._node))
        except Exception as problem:
            event("reload_failed", level=logging.ERROR, app=self.name, reason=problem)
            self.failure = describe(problem)
        else:
            self.version, self.app, self.failure = version, version.app, None
        self.settled.set()

    async def run_command(self, name: str, command: Command) -> tuple[int, str | None]:
        await self.settled.wait()
        if self.failure:
            return 1, self.failure
        outcome = await self.until_reload(partial(self.version.run_command, name, command))
        return outcome or (1, "The command was stopped, because the app was reloaded.")

    async def until_reload(self, work: Callable[[], Coroutine[object, object, _Result]]) -> _Result | None:
        """Return the result of `work`, or None if a reload cancels it."""
        if not self.settled.is_set():
            return None
        call = asyncio.create_task(work())
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)
        try:
            await asyncio.wait([call])
        finally:
            if not call.done():
                await asyncio.wait([_cancelled_once(call)])
        if call.cancelling() and not call.cancelled() and (problem := call.exception()):
            event("crash", level=logging.ERROR, error=problem, app=self.name)
        return None if call.cancelling() else call.result()


def _cancelled_once(call: asyncio.Task[object]) -> asyncio.Task[object]:
    """Cancel a task unless that was done already, which would cut short the app's time to tidy up."""
    if not call.cancelling():
        call.cancel()
    return call


class _RestartingHost(Host):
    """Runs each version of an app in turn on one terminal, and shows a failure there until the next version comes."""

    takes_commands = True

    def __init__(self, app: ReloadingApp) -> None:
        self._app = app

    async def run(self, session_io: SessionIO) -> int:
        app, status = self._app, None
        while status is None:
            await app.settled.wait()
            failure = app.failure
            try:
                if failure is None:
                    status = await app.until_reload(partial(app.version.host.run, session_io))
            except asyncio.CancelledError:
                raise
            except BaseException as problem:
                event("crash", level=logging.ERROR, error=problem, session=session_io.id, app=app.name)
                failure = describe(problem)
            if failure:
                status = await app.until_reload(partial(self._show_failure, session_io, failure))
        return status

    async def _show_failure(self, session_io: SessionIO, failure: str) -> int | None:
        status = await show_failure(session_io, failure)
        if status is None and self._app.failure:
            self._app.retry_wanted = True
        return status
