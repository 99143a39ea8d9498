"""Choosing the host that runs an app."""

from __future__ import annotations

import dataclasses
import os

from .._config.apps import app_name
from .._config.settings import App
from .._errors import SetupError
from .base import Host
from .coroutine.host import CoroutineHost
from .locate import find_coroutine, probably_meant, unstarted_function


def make_host(app: App) -> Host:
    """The host for an app. It checks the app, so that a mistake shows at start and not when the first user arrives."""
    if app.isolation == "sandbox" or (app.isolation == "process" and app.exec is None):
        raise SetupError(f"there is no host for --isolation {app.isolation}")
    if app.exec is not None:
        from .process import ExecHost  # Each host is imported only by servers that use it.

        return ExecHost(app)
    if app.function is None and (function := unstarted_function(app.script, app.module)):
        app = dataclasses.replace(app, script=None, module=None, function=function)
    coroutine = None if app.function is None else find_coroutine(app.function)
    if coroutine is None:
        from .thread.host import ThreadHost

        try:
            return ThreadHost(app)
        except SetupError as problem:
            if app.script and not os.path.isfile(app.script) and (meant := probably_meant(app.script)):
                raise SetupError(f"{problem}; did you mean {meant}?") from None
            raise
    for option in ("args", "env", "home"):
        if getattr(app, option):
            raise SetupError(
                f"{app_name(app)} is a coroutine app, which shares the server's process and takes no {option}"
            )
    return CoroutineHost(coroutine)
