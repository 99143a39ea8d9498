"""A server of the test's own."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import fields
from typing import Any, cast

from curseskit_server import Check, SetupError, serve
from curseskit_server._config.kinds import suggestion
from curseskit_server._settings import Settings

from ._dial import Target
from ._identity import Identity
from ._place import Options, Place
from ._terminal import Terminal


def split(options: Mapping[str, Any]) -> tuple[Options, dict[str, Any]]:
    """A terminal's options, and a server's."""
    known = [*Options.__annotations__, "auth", *(field.name for field in fields(Settings))]
    for name in options:
        if name == "args":
            raise SetupError('the app\'s arguments follow it, as in launch("app.py", "--fast")')
        if name not in known and not name.startswith("_"):
            advice = suggestion(name, known) or f"; a terminal's are {', '.join(Options.__annotations__)}"
            raise SetupError(f"neither a terminal nor a server has the option {name}{advice}")
    own = {name: value for name, value in options.items() if name in Options.__annotations__}
    return cast(Options, own), {name: value for name, value in options.items() if name not in own}


class Launched:
    """A server on a free loopback port, and the terminals on it.

    The server lives in a task of its own, so any task may stop it, and the end of the event loop does too.
    """

    def __init__(self, app: Any, args: tuple[str | os.PathLike[str], ...], options: dict[str, Any]) -> None:
        self._place = Place("throwaway")
        self._terminals: list[Terminal] = []
        self._listening, self._stopping = asyncio.Event(), asyncio.Event()
        self._task = asyncio.create_task(self._serve(app, tuple(map(str, args)), options), name="launched server")
        self._task.add_done_callback(lambda _: self._listening.set())

    async def _serve(self, app: Any, args: tuple[str, ...], options: dict[str, Any]) -> None:
        place = self._place

        async def is_ours(user: str, key: Any) -> bool:
            return key.fingerprint in place.fingerprints

        defaults: dict[str, Any] = {"port": 0, "auth": Check(key=is_ours)}
        if options.get("host_key") is None:
            defaults["_host_key_object"] = Identity()._key
        async with serve(app, args=args, **defaults | options) as server:
            server._lobby.on_crash = place.crashed
            place.server = server
            host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(server.host, server.host)
            place.target = Target(host, server.port, fingerprint=server.fingerprint)
            self._listening.set()
            try:
                await self._stopping.wait()
            finally:
                for terminal in self._terminals:
                    await terminal._close()

    @property
    def ended(self) -> bool:
        return self._task.done()

    async def open(self, options: Options) -> Terminal:
        await self._listening.wait()
        if self._task.done():
            self._task.result()
        terminal = Terminal(self._place, options)
        await terminal._open()
        self._terminals.append(terminal)
        return terminal

    async def settle(self) -> None:
        await asyncio.gather(*(terminal._settle() for terminal in self._terminals))

    async def stop(self) -> None:
        self._stopping.set()
        await asyncio.wait([self._task])
        if self._place.server and not self._task.cancelled():  # If it never started, `open` has said why.
            self._task.result()

    def report(self) -> str:
        """Of what fails a test though the test did not notice, or "" if all is well."""
        return "\n".join(filter(None, [self._place.calls.take_forgotten(), self._crash_report()]))

    def _crash_report(self) -> str:
        """Of the crashes that nobody expected or has reported, or "" if there are none."""
        users = {crash.user for crash in self._place.crashes}
        screens = [each._report() for first in self._terminals for each in first._family() if each._user in users]
        return "\n".join(filter(None, [self._place.take_crashes(), *screens]))


@asynccontextmanager
async def launch(app: Any, *args: str | os.PathLike[str], **options: Any) -> AsyncIterator[Terminal]:
    """Serve an app on a free loopback port with throwaway keys, and open a terminal on it.

    `app` is whatever `curseskit_server.serve` takes, and `args` are its arguments. The terminal's options are rows,
    cols, term, user, command, env, key, password and timeout; any other goes to the server. If the app crashes,
    leaving the block raises AssertionError with its traceback.
    """
    __tracebackhide__ = True
    own, server_options = split(options)
    launched = Launched(app, args, server_options)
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
