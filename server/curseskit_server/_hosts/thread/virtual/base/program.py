"""The script, module or function that an App names, located and checked once for all its sessions."""

from __future__ import annotations

import inspect
import os
import sys
from functools import partial
from typing import Any

from curseskit._internal import spec_for

from ....._config.settings import App
from ....._errors import SetupError
from ....entry_point import find_entry_point, find_module
from .sharing import Sharing


class ScriptProgram:
    """The entry point, the arguments and the shared modules of one app, which all its sessions use."""

    def __init__(self, app: App) -> None:
        #: The refused calls that have been logged, so that each is logged once.
        self.refused: set[str] = set()
        #: The globals of a function that was given as an object.
        self.namespace: dict[str, Any] | None = None
        self.umask = _current_umask()
        self.name = app.script or app.module or str(getattr(app.function, "__name__", app.function))
        #: Where the app starts, unless it is `function`, which was given as an object.
        self.entry = entry = None if callable(app.function) else find_entry_point(app, spec_for)
        self.function: Any = app.function
        if entry is None:
            self._take_function(app.function)
        self._folder = entry.folder if entry else None
        self.argv = (entry.first_argument if entry else self.name, *app.args)
        self.sharing = Sharing(self._folder, app.shared_modules, entry.package if entry else None)
        for name in app.shared_modules:
            find_module(name, self._folder, spec_for)

    def search_path(self) -> list[str]:
        return [self._folder, *vars(sys)["path"]] if self._folder else list(vars(sys)["path"])

    def _take_function(self, function: Any) -> None:
        try:
            inspect.signature(function, follow_wrapped=False).bind(None)
        except TypeError:
            raise SetupError(f"{self.name} must take one argument: write `def {self.name}(stdscr)`") from None
        except ValueError:
            pass  # it has no signature to check
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self.namespace = getattr(inner, "__globals__", None)


def _current_umask() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return mask
