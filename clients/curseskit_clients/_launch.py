"""`launch`: a server that is started for one test."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

from curseskit_server import Check
from curseskit_server._internal import Servable, run_server

from ._app import Launchable, imported_afresh, placed, servable
from ._connection import Target
from ._identity import Identity
from ._options import LaunchOptions, TerminalOptions, split
from ._server_handle import ServerHandle
from ._terminal import Terminal

__tracebackhide__ = True


class LaunchedServer:
    """A server on a free loopback port, and the terminals on it.

    The server lives in a task of its own, so any task may stop it, and the end of the event loop does too.
    """

    def __init__(self, app: Servable, args: tuple[str | os.PathLike[str], ...], options: dict[str, Any]) -> None:
        self._handle = ServerHandle("throwaway")
        self._terminals: list[Terminal] = []
        self._listening, self._stopping = asyncio.Event(), asyncio.Event()
        running = self._run(app, tuple(map(str, args)), {"port": 0} | options)
        self._task = asyncio.create_task(running, name="launched server")
        self._task.add_done_callback(lambda _: self._listening.set())

    async def _run(self, app: Servable, args: tuple[str, ...], options: dict[str, Any]) -> None:
        served = placed(app, options.pop("cwd", None), options.pop("isolation", None))
        fresh = imported_afresh(served) if options.pop("fresh", False) else nullcontext()
        with fresh, TemporaryDirectory(prefix="test-state-") as state:
            await self._serve(served, args, options, Path(state))

    async def _serve(self, app: Servable, args: tuple[str, ...], options: dict[str, Any], state: Path) -> None:
        handle = self._handle

        async def is_ours(user: str, key: Any) -> bool:
            return key.fingerprint in handle.fingerprints

        auth = options.pop("auth", Check(key=is_ours))
        host_key = Identity()._key if options.get("host_key") is None else None
        async with run_server(
            app, args, auth, options, host_key=host_key, on_crash=handle.crashed, state_folder=state
        ) as server:
            handle.server = server
            host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(server.host, server.host)
            handle.target = Target(host, server.port, fingerprint=server.fingerprint)
            self._listening.set()
            try:
                await self._stopping.wait()
            finally:
                for terminal in self._terminals:
                    await terminal._close()

    @property
    def ended(self) -> bool:
        return self._task.done()

    async def open(self, options: TerminalOptions) -> Terminal:
        await self._listening.wait()
        if self._task.done():
            self._task.result()
        terminal = Terminal(self._handle, options)
        await terminal._open()
        self._terminals.append(terminal)
        return terminal

    async def settle(self) -> None:
        await asyncio.gather(*(terminal._waiter.settle() for terminal in self._all_terminals()))

    async def stop(self) -> None:
        self._stopping.set()
        await asyncio.wait([self._task])
        if self._handle.server and not self._task.cancelled():  # If it never started, `open` has said why.
            self._task.result()

    def report(self) -> str:
        """Describe the crashes and forgotten awaits that the test did not notice, or return "" if all is well."""
        return "\n".join(filter(None, [self._handle.calls.take_forgotten(), self._crash_report()]))

    def _all_terminals(self) -> list[Terminal]:
        return [terminal for first in self._terminals for terminal in first._with_others()]

    def _crash_report(self) -> str:
        """Describe the crashes that nobody expected or has reported yet, with their users' screens."""
        users = {crash.user for crash in self._handle.crashes}
        screens = [terminal._waiter.report() for terminal in self._all_terminals() if terminal._user in users]
        return "\n".join(filter(None, [self._handle.take_crashes(), *screens]))


@asynccontextmanager
async def launch(
    app: Launchable, *arguments: str | os.PathLike[str], **options: Unpack[LaunchOptions]
) -> AsyncIterator[Terminal]:
    """Serve an app on a free loopback port with throwaway keys, and open a terminal on it.

    `app` is whatever `curseskit_server.serve` takes, or a command as a list, and `arguments` are passed to it.
    The terminal's options are rows, cols, term, user, command, env, key, password, timeout, background,
    bytes_per_second and delay. The app's are fresh, cwd and isolation. Any other goes to the server.

    If the app crashes, leaving the block raises AssertionError with its traceback.
    """
    own, server_options = split(options)
    launched = LaunchedServer(servable(app, own.get("env")), arguments, server_options)
    try:
        yield await launched.open(own)
        await launched.settle()
    except BaseException as error:
        await launched.stop()
        if report := launched.report():
            error.add_note(report)
        raise
    await launched.stop()
    if report := launched.report():
        raise AssertionError(report)
