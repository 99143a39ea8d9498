"""Modules that hold only the names an app has used, since curses has 330 and most apps use 20."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Final, Protocol

_NAMESPACE_OF: Final[Callable[[ModuleType], dict[str, Any]]] = vars(ModuleType)["__dict__"].__get__


class NameSource(Protocol):
    """Supplies the names of a LazyModule."""

    def names(self) -> Iterable[str]: ...

    def lookup(self, name: str) -> object:
        """Return the value of a name, or raise AttributeError."""


def namespace(module: ModuleType) -> dict[str, Any]:
    """The names that a module holds so far."""
    return _NAMESPACE_OF(module)


class LazyModule(ModuleType):
    """A module that fetches each name on first use, and all of them for dir, vars and `import *`."""

    def __init__(self, spec: ModuleSpec, contents: NameSource) -> None:
        super().__init__(spec.name)
        self.__spec__, self.__package__ = spec, spec.parent
        if spec.origin:
            self.__file__ = spec.origin
        if spec.submodule_search_locations is not None:
            self.__path__ = spec.submodule_search_locations
        namespace(self)["__getattr__"] = _Fetcher(namespace(self), contents)

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        held = namespace(self)
        if isinstance(fetcher := held.get("__getattr__"), _Fetcher):
            for name in fetcher.contents.names():
                if name not in held:
                    fetcher(name)
            held.pop("__getattr__", None)
        return held

    def __delattr__(self, name: str) -> None:
        vars(self)  # or the name would come back
        super().__delattr__(name)


def is_lazy(module: ModuleType) -> bool:
    return isinstance(namespace(module).get("__getattr__"), _Fetcher)


class _Fetcher:
    """A LazyModule's hook for missing names, which looks each one up and keeps it."""

    __slots__ = ("_held", "contents")

    def __init__(self, held: dict[str, Any], contents: NameSource) -> None:
        self._held = held
        self.contents = contents

    def __call__(self, name: str) -> object:
        value = self._held[name] = self.contents.lookup(name)
        return value
