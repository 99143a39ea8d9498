"""From what a test names, such as a command in a list, to what the server takes."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from curseskit_server import App, SetupError
from curseskit_server._internal import AppInFolder, Servable, fresh_modules, to_app

__tracebackhide__ = True

#: Whatever `serve` takes, or a command with its arguments.
Launchable = Servable | Sequence[str | os.PathLike[str]]


def servable(app: Launchable, env: Mapping[str, str] | None) -> Servable:
    """Make an App of a command. It gets the terminal's variables, of which the server would let only a few through."""
    if isinstance(app, str) or not isinstance(app, Sequence):
        return os.fspath(app) if isinstance(app, os.PathLike) else app
    if not app or isinstance(app, bytes):
        raise SetupError(f'cannot run {app!r}: a command is a list of words, such as ["less", "notes.txt"]')
    return App(exec=str(app[0]), args=tuple(map(str, app[1:])), env=env or {})


def placed(app: Servable, cwd: str | os.PathLike[str] | None, isolation: str | None) -> Servable:
    """Give an app the working directory and the isolation that the test asks for, if it asks for any."""
    if cwd is None and isolation is None:
        return app
    if app is None or isinstance(app, Mapping):
        raise SetupError("cwd and isolation are for one app; give each of several its own App(isolation=...)")
    app = to_app(app)
    fields: dict[str, Any] = {field.name: getattr(app, field.name) for field in dataclasses.fields(app)}
    fields["isolation"] = isolation or app.isolation
    if cwd is not None:
        fields["folder"] = folder = Path(cwd).absolute()
        if not folder.is_dir():
            raise SetupError(f"cwd: there is no folder {cwd}")
        if fields["isolation"] == "sandbox":
            fields["allow_write"] = (*app.allow_write, folder)
        elif app.exec is None and fields["isolation"] != "process":
            raise SetupError('cwd needs a process of its own: add isolation="process", or use monkeypatch.chdir')
    return AppInFolder(**fields)


@contextmanager
def imported_afresh(served: Servable) -> Iterator[None]:
    """Inside the block, the apps' own modules are new copies. A command has none, and needs none."""
    apps = [to_app(each) for each in served.values()] if isinstance(served, Mapping) else [served and to_app(served)]
    with ExitStack() as stack:
        for app in apps:
            if not app or callable(app.function):
                raise SetupError('fresh=True imports the app again, so give it by name, as in "board:app"')
            stack.enter_context(fresh_modules(app))
        yield
