"""The pure-Python parts of the curses package, which are run from the Python installation."""

from __future__ import annotations

import builtins
import os
from collections.abc import Callable, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any, Final

PURE_MODULES: Final = ("curses.ascii", "curses.textpad", "curses.has_key")
FOLDER: Final = os.path.join(os.path.dirname(os.__file__), "curses")


def spec_for(name: str) -> ModuleSpec | None:
    """Where the source of one of these modules is, found without importing the standard library's curses."""
    path = os.path.join(FOLDER, name.removeprefix("curses.") + ".py")
    if name not in PURE_MODULES or not os.path.isfile(path):
        return None
    spec = ModuleSpec(name, SourceFileLoader(name, path), origin=path)
    spec.has_location = True
    return spec


@cache
def _code(name: str, path: str) -> CodeType:
    code = SourceFileLoader(name, path).get_code(name)
    assert code is not None
    return code


def run(name: str, own_module: Callable[[str], ModuleType | None]) -> ModuleType | None:
    """A new copy of one of these modules, whose imports of curses are answered by `own_module`."""
    spec = spec_for(name)
    if spec is None or spec.origin is None:
        return None

    def import_own(
        name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> Any:
        module = own_module(name) if level == 0 else None
        if module is None:
            return builtins.__import__(name, globals, locals, fromlist, level)
        return module if fromlist else own_module(name.partition(".")[0])

    module = ModuleType(name)
    vars(module).update(__spec__=spec, __loader__=spec.loader, __package__="curses", __file__=spec.origin)
    vars(module)["__builtins__"] = {**vars(builtins), "__import__": import_own}
    exec(_code(name, spec.origin), vars(module))
    return module
