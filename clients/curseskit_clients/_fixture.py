"""What the `ssh_terminal` fixture gives a test."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, NamedTuple, Unpack

from ._app import Launchable, servable
from ._awaiting import Calls
from ._launch import LaunchedServer
from ._options import LaunchOptions, split
from ._terminal import Terminal

__tracebackhide__ = True


class _SharedServer(NamedTuple):
    """A server that the fixture has launched, with all that decides whether another call may share it."""

    app: object
    args: tuple[object, ...]
    options: dict[str, Any]
    loop: asyncio.AbstractEventLoop
    launched: LaunchedServer


class SSHTerminal:
    """The type of the `ssh_terminal` fixture. It opens terminals as `launch` does, on one server for each app.

    It uses whichever event loop the test runs on, between the test's steps, so it needs nothing of the plugin that
    runs the test and does not mind the scope of the loop.
    """

    def __init__(self, add_finalizer: Callable[[Callable[[], None]], None]) -> None:
        self._add_finalizer = add_finalizer
        self._running: list[_SharedServer] = []
        self._calls = Calls()

    def __call__(
        self, app: Launchable, *arguments: str | os.PathLike[str], **options: Unpack[LaunchOptions]
    ) -> Coroutine[None, None, Terminal]:
        """Serve an app, unless this test already does, and open a terminal on it. It takes what `launch` takes."""
        call = self._open(app, arguments, options)
        self._calls.add(call, "ssh_terminal")
        return call

    async def _open(
        self, app: Launchable, args: tuple[str | os.PathLike[str], ...], options: LaunchOptions
    ) -> Terminal:
        own, server_options = split(options)
        loop = asyncio.get_running_loop()
        app = servable(app, own.get("env"))
        running: _SharedServer
        for running in reversed(self._running):
            same_app = (running.app, running.args, running.loop) == (app, args, loop)
            if same_app and not running.launched.ended and server_options.items() <= running.options.items():
                break
        else:
            running = _SharedServer(app, args, server_options, loop, LaunchedServer(app, args, server_options))
            self._running.append(running)
            # Added now, this runs before the finalizer that closes the loop, and after those of fixtures that use us.
            self._add_finalizer(partial(_stop, running))
        return await running.launched.open(own)

    def _report(self, settle: bool) -> str:
        if settle:
            for running in self._running:
                _run(running.loop, running.launched.settle)
        reports = [self._calls.take_forgotten(), *(running.launched.report() for running in self._running)]
        return "\n".join(filter(None, reports))


def _stop(running: _SharedServer) -> None:
    _run(running.loop, running.launched.stop)
    if report := running.launched.report():
        raise AssertionError(report)


def _run(loop: asyncio.AbstractEventLoop, step: Callable[[], Coroutine[Any, Any, None]]) -> None:
    if loop.is_running():
        asyncio.run_coroutine_threadsafe(step(), loop).result()
    elif not loop.is_closed():  # A loop that has closed cancelled the server's task, which cleaned up.
        loop.run_until_complete(step())
