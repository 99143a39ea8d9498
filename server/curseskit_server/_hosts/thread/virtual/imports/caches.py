"""Removes sessions' objects from the caches of shared modules, where one class would keep a whole session in memory."""

from __future__ import annotations

import gc
import re
import sys
import typing
import warnings
from collections.abc import Iterable, Iterator
from types import FunctionType, MethodType, ModuleType
from typing import Any, Final

from ..base.modules import SERVER_MODULES
from ..base.patching import Patches

_function_caches: Final[set[Any]] = set()


def prepare(patches: Patches, name: str, functions: Iterable[Any]) -> None:
    """Record a shared module's `lru_cache` functions, for `forget_sessions` to clear."""
    is_standard = name.partition(".")[0] in sys.stdlib_module_names
    for function in functions:
        # Outside the standard library, an unbounded cache may hold singletons, and is not safe to clear.
        if is_standard or function.cache_info().maxsize is not None:
            _function_caches.add(function)
            patches.callback(_function_caches.discard, function)


def forget_sessions() -> None:
    """Remove every session's objects from the caches. A session that is still running computes them again."""
    for clear in vars(typing)["_cleanups"]:  # Its keys, such as `list[Widget]`, hide the classes in them.
        clear()
    for function in tuple(_function_caches):
        tables = [each for each in gc.get_referents(function) if type(each) is dict and each is not vars(function)]
        if any(_is_of_session(key) for table in tables for key in tuple(table)):
            function.cache_clear()
    for table in _dict_caches():
        for key, value in table.copy().items():
            if _is_of_session(key) or _is_of_session(value):
                table.pop(key, None)


def _dict_caches() -> Iterator[dict[Any, Any]]:
    yield vars(sys)["path_importer_cache"]
    yield vars(warnings)["onceregistry"]
    yield from (table for name, table in vars(re).items() if name in ("_cache", "_cache2"))
    for module in tuple(SERVER_MODULES.values()):
        if issubclass(type(module), ModuleType):
            yield object.__getattribute__(module, "__dict__").get("__warningregistry__", {})


def _is_of_session(value: Any) -> bool:
    """Whether a value is or has a class or function that the server's modules do not define."""
    kind = type(value)
    if kind is tuple or kind is frozenset:
        return any(map(_is_of_session, value))
    if kind is MethodType:
        return _is_of_session(value.__self__)
    definition = value if kind is FunctionType or issubclass(kind, type) else kind
    if definition.__module__ == "builtins":
        return False
    found = SERVER_MODULES.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        found = getattr(found, "__dict__", {}).get(name)
    return found is not definition
