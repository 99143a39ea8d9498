"""The `lazy import` of Python 3.15, whose C code looks in the server's table of modules."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType

from ..base.current import here
from ..base.modules import SERVERS
from ..base.patching import Patches


def _stays_lazy(servers_filter: Callable[..., bool] | None, importer: str, name: str, fromlist: object) -> bool:
    """`lazy from module import name` takes the server's value at once if the server has that module."""
    if here.process is not None and fromlist and name in SERVERS:
        return False
    return servers_filter is None or servers_filter(importer, name, fromlist)


def _load_submodule(_process: object, _original: object, name: str, _import: object) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as problem:
        if problem.name != name:
            raise
        return None


def install(patches: Patches) -> None:
    if sys.version_info >= (3, 15):
        servers_filter = sys.get_lazy_imports_filter()
        patches.callback(sys.set_lazy_imports_filter, servers_filter)
        sys.set_lazy_imports_filter(partial(_stays_lazy, servers_filter))
        patches.function(SERVERS["_frozen_importlib"], "_find_and_load_lazy_submodule", _load_submodule)
