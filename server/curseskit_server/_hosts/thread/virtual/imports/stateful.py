"""Finds the functions of a shared module that keep state: those with an `lru_cache`, and `singledispatch` ones."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from types import FunctionType
from typing import Any, Final, NamedTuple

_LRU_CACHE: Final = type(functools.cache(len))


class StatefulFunctions(NamedTuple):
    """The `lru_cache` and `singledispatch` functions among one module's globals and classes."""

    namespace: dict[str, Any]
    #: The number of globals at the search. A different number means that the result is out of date.
    size: int
    cached: list[Any]
    generic: list[Any]


#: Tests start a server each, and searching the whole standard library again would double the time of a short one.
_found: Final[dict[str, StatefulFunctions]] = {}


def stateful_functions(name: str, namespace: dict[str, Any]) -> StatefulFunctions:
    """Search a module's globals, or return the result of an earlier search."""
    found = _found.get(name)
    if found is None or found.namespace is not namespace or found.size != len(namespace):
        found = StatefulFunctions(namespace, len(namespace), [], [])
        for member in _members(namespace):
            function = member.dispatcher if type(member) is functools.singledispatchmethod else member
            if type(function) is _LRU_CACHE:
                found.cached.append(function)
            elif type(function) is FunctionType and {"register", "registry", "_clear_cache"} <= vars(function).keys():
                found.generic.append(function)
        _found[name] = found
    return found


def _members(namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals of a module, and the attributes of the classes that it defines."""
    for value in tuple(namespace.values()):
        yield value
        if issubclass(type(value), type) and vars(value).get("__module__") == namespace.get("__name__"):
            for member in tuple(vars(value).values()):
                yield member.__func__ if type(member) in (staticmethod, classmethod) else member
