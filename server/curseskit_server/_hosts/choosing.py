"""Choosing the host that runs an app."""

from __future__ import annotations

import dataclasses
import os

from .._config.apps import app_name
from .._config.server_files import ServerFiles
from .._config.settings import App, has_own_process
from .._errors import SetupError
from .base import Host
from .coroutine.host import CoroutineHost
from .locate import find_coroutine, is_plainly_coroutine, probably_meant, unstarted_function
from .process.programs import ProgramRunner


def make_host(app: App, files: ServerFiles | None = None) -> Host:
    """The host for an app. It checks the app, so that a mistake shows at start and not when the first user arrives."""
    files = files or ServerFiles()
    if app.exec is None and app.function is None and (function := unstarted_function(app.script, app.module)):
        app = dataclasses.replace(app, script=None, module=None, function=function)
    try:
        return _process_host(app, files) if has_own_process(vars(app)) else _host_inside_server(app, files)
    except SetupError as problem:
        if app.script and not os.path.isfile(app.script) and (meant := probably_meant(app.script)):
            raise SetupError(f"{problem}; did you mean {meant}?") from None
        raise


def _process_host(app: App, files: ServerFiles) -> Host:
    from .process.host import ProcessHost  # Each host is imported only by servers that use it.

    if app.function is not None and is_plainly_coroutine(app.function):
        raise SetupError(
            f"{app_name(app)} is a coroutine app, which runs on the server's event loop and cannot have "
            f"--isolation {app.isolation}; leave that out, or serve a script or a `def main(stdscr)`"
        )
    if callable(app.function):
        raise SetupError(
            f"{app_name(app)} cannot be passed to another process as an object; "
            f'for isolation="{app.isolation}", give its name as "MODULE:FUNCTION"'
        )
    return ProcessHost(app, files)


def _host_inside_server(app: App, files: ServerFiles) -> Host:
    coroutine = None if app.function is None else find_coroutine(app.function)
    if coroutine is None:
        from .thread.host import ThreadHost

        # Once it is known to be no coroutine app, App refuses the options that a thread cannot honour.
        return ThreadHost(dataclasses.replace(app, isolation="thread"))
    for option in ("args", "env"):
        if getattr(app, option):
            raise SetupError(
                f"{app_name(app)} is a coroutine app, which shares the server's process and takes no {option}"
            )
    return CoroutineHost(coroutine, ProgramRunner(app, files))
