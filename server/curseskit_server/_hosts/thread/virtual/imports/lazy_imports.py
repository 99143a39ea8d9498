"""The `lazy import` of Python 3.15, whose C code looks in the server's table of modules."""

from __future__ import annotations

import builtins
import importlib
import sys
from collections.abc import Callable
from importlib.util import resolve_name
from types import ModuleType
from typing import Any

from ..base.modules import SERVER_MODULES
from ..base.patching import Patches


def _import_lazily(_process: object, original: Callable[..., object], /, *args: Any) -> object:
    """Make `lazy from module import name` eager if the server has that module, or it would take the server's value."""
    name, namespace, _, fromlist, level = args
    if fromlist and resolve_name("." * level + name, namespace.get("__package__")) in SERVER_MODULES:
        return __import__(*args)
    return eval("original(*args)", {"original": original, "args": args})  # It must be called at a module's top level.


def _load_submodule(_process: object, _original: object, name: str, _import: object) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as problem:
        if problem.name != name:
            raise
        return None


def install(patches: Patches) -> None:
    if sys.version_info >= (3, 15):
        patches.function(builtins, "__lazy_import__", _import_lazily)
        patches.function(SERVER_MODULES["_frozen_importlib"], "_find_and_load_lazy_submodule", _load_submodule)
