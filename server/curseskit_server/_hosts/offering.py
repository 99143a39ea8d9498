"""From the apps that the operator named to those that a server offers, each checked and with its host."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Final

from .._cluster.node import Node
from .._config.apps import AppWithSharedOptions
from .._config.server_files import ServerFiles
from .._config.settings import App, Settings, has_own_process
from .._errors import SetupError
from .._homes.housekeeping import homes_tidied
from .._homes.temporary import remove_abandoned
from .._telemetry.log import event
from .._telemetry.metrics import Metrics
from .._threads import in_own_thread
from .app_objects import find_app
from .coroutine.host import CoroutineHost
from .hosted_app import HostedApp
from .locate import is_plainly_coroutine, source_of, unstarted_function
from .reloading import Reloader

#: Checking a Python app means compiling it, so a server does that at its start for only so many of each isolation.
CHECKED_AT_START: Final = 20


class Offering:
    """The apps of one server. The constructor checks them, and raises SetupError."""

    def __init__(
        self,
        named: Mapping[str, App],
        settings: Settings,
        files: ServerFiles,
        metrics: Metrics,
        on_crash: Callable[[str | None, BaseException], None],
    ) -> None:
        """`on_crash` is called, with None for the user, for each exception that belongs to no one session."""
        if not named:
            raise SetupError("there is no app to serve")
        self._metrics = metrics
        self._on_crash = on_crash
        named = {name: _with_fitting_options(app) for name, app in named.items()}
        apps = {name: find_app(app) for name, app in named.items()}
        files = files.with_those_of(settings, apps.values())
        deferred = () if settings.reload else _deferrable(apps, files)
        self.apps = {
            name: HostedApp(name, app, files, partial(self._crashed, name), deferred=name in deferred)
            for name, app in apps.items()
        }
        self._ways = {name: _way_of_hosting(hosted, deferred=name in deferred) for name, hosted in self.apps.items()}
        if files.open_to_strangers:
            _refuse_the_unsaid(
                [name for name, app in apps.items() if not app.isolation and self._ways[name] != "coroutine"]
            )
        self._reloader = Reloader(named, self.apps) if settings.reload else None
        if self._reloader:
            self.apps |= self._reloader.apps

    @asynccontextmanager
    async def serving(self, server: object, node: Node) -> AsyncIterator[None]:
        """The hosts are started, and the lifespans entered, for as long as the block lasts."""
        await in_own_thread(remove_abandoned)
        async with AsyncExitStack() as stack:
            for name, hosted in self.apps.items():
                await stack.enter_async_context(hosted.serving(server, node))
                event("app_hosted", app=name, isolation=self._ways[name], home=hosted.app.home)
            await stack.enter_async_context(homes_tidied(hosted.app for hosted in self.apps.values()))
            if self._reloader:
                await stack.enter_async_context(self._reloader.watching())
            yield

    def _crashed(self, app: str, problem: BaseException) -> None:
        event("crash", level=logging.ERROR, error=problem, app=app)
        self._metrics.tallies[app, ""].crashes += 1
        self._on_crash(None, problem)


def _with_fitting_options(app: App) -> App:
    """An app that was given shared options, without those that it cannot take because it is a coroutine app."""
    if isinstance(app, AppWithSharedOptions):
        found = find_app(app)
        if is_plainly_coroutine(found.function or unstarted_function(found.script, found.module)):
            return App(**app.if_coroutine)
    return app


def _way_of_hosting(hosted: HostedApp, *, deferred: bool) -> str:
    if not deferred and isinstance(hosted.host, CoroutineHost):
        return "coroutine"
    return hosted.app.isolation or ("process" if has_own_process(vars(hosted.app)) else "thread")


def _refuse_the_unsaid(names: list[str]) -> None:
    """Raise SetupError for apps that strangers could use with no word on how to confine them.

    A sandbox is not chosen for them, since it would move where they save their files.
    """
    if names:
        apps = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
        raise SetupError(
            f"anybody can reach this server and log in, so say how to confine {apps}: add --isolation sandbox "
            "(recommended), or --isolation process or thread if it cannot open files or run commands for its users"
        )


def _deferrable(apps: Mapping[str, App], files: ServerFiles) -> set[str]:
    """The apps that may be checked when they are first used: further scripts and modules whose source is there.

    A lifespan, or a sandbox that may be unsafe, has to keep the server from starting, so such an app is not among them.
    """
    counts, names = Counter[str | None](), set()
    for name, app in apps.items():
        if (app.script or app.module) and not app.lifespan:
            counts[app.isolation] += 1
            if counts[app.isolation] > CHECKED_AT_START and _can_wait(app, files):
                names.add(name)
    return names


def _can_wait(app: App, files: ServerFiles) -> bool:
    source = app.script or source_of(app.module or "", quietly=True)
    if not source or not os.path.isfile(source):
        return False
    if app.isolation != "sandbox":
        return True
    from .process.host import sandbox_is_plainly_safe  # Each host is imported only by servers that use it.

    return sandbox_is_plainly_safe(app, os.path.realpath(source), files)
