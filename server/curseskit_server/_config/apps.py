"""Turning what the operator named, such as a path or a function, into an App."""

from __future__ import annotations

import dataclasses
import inspect
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import SetupError
from .kinds import FOLDER
from .option import group
from .settings import App

_FUNCTION = re.compile(r"(?:[\w.]+|.+\.py):[\w.]+")


@dataclasses.dataclass(frozen=True, kw_only=True)
class AppInFolder(App):
    """An app whose process starts in a given folder. The test client makes these, and no flag does."""

    folder: Path | None = group("For a test")(None, FOLDER, "Start the program in this folder.")  # noqa: RUF009


@dataclasses.dataclass(frozen=True, kw_only=True)
class AppWithSharedOptions(App):
    """One of several apps that were given the same options, before it is known which of them it can take."""

    #: The fields that it has if it turns out to be a coroutine app.
    if_coroutine: Mapping[str, Any]


def to_app(target: object, args: Sequence[str] = ()) -> App:
    """Make an App of a function, a script's path or name, or "MODULE:FUNCTION"."""
    if isinstance(target, App):
        return dataclasses.replace(target, args=(*target.args, *args)) if args else target
    if callable(target) or (isinstance(target, str) and _FUNCTION.fullmatch(target) and not os.path.isfile(target)):
        return App(function=target, args=tuple(args))
    if isinstance(target, str) and re.match(r"\w+://", target):  # It is not quoted, since it may hold a password.
        raise SetupError("a URL was given as the app; if it is the address of a Valkey, put --cluster before it")
    if isinstance(target, str | os.PathLike):
        return App(script=os.fspath(target), args=tuple(args))
    if inspect.iscoroutine(target):
        target.close()
        raise SetupError(f"give the function itself, as in serve({target.__name__}), and do not call it")
    raise SetupError(f'cannot serve {target!r}: give a function, a script\'s path, "MODULE:FUNCTION" or an App')


def app_name(app: App) -> str:
    """Make up a short name for an app that was not given one."""
    if app.function is not None and not isinstance(app.function, str):
        return str(getattr(app.function, "__name__", "app")).strip("<>")
    named = str(app.script or app.module or app.exec or app.function).partition(":")[0]
    return Path(named).name.removesuffix(".py")
