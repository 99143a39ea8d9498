"""A session's `sys.modules`: its private copies of modules, with the shared modules as a fallback."""

from __future__ import annotations

import sys
from collections.abc import ItemsView, Iterator, KeysView, MutableMapping, ValuesView
from contextlib import suppress
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, Final, Self

from .sharing import Sharing

#: The real `sys.modules`, which holds the server's modules.
SERVER_MODULES: Final[dict[str, Any]] = sys.modules

_REMOVED: Final = object()
#: Estimates of object counts, for deciding when ended sessions have left enough garbage to collect.
_BARE_SESSION, _OBJECTS_A_GLOBAL = 300, 10
#: Types of globals that `release` leaves in place, since finalizers may still use them.
_KEPT_TO_THE_END: Final = (ModuleType, type, FunctionType, BuiltinFunctionType, str, bytes, int, float, type(None))


class _Keys(KeysView[str]):
    """The keys of a session's `sys.modules`, which can be reversed as a dict's can."""

    def __reversed__(self) -> Iterator[str]:
        return reversed(list(self))


class Modules(MutableMapping[str, Any]):
    """A session's `sys.modules`, which acts as a dict."""

    __slots__ = ("_sharing", "own", "weight")

    def __init__(self, sharing: Sharing) -> None:
        self._sharing = sharing
        self.own: dict[str, Any] = {}
        #: Set by `forget`: about how many objects the session's modules leave to the garbage collector.
        self.weight = _BARE_SESSION

    def __getitem__(self, name: str) -> Any:
        module = self.own.get(name, self)
        if module is self and name in SERVER_MODULES and self._sharing.by_name(name):
            return SERVER_MODULES[name]
        if module is self or module is _REMOVED:
            raise KeyError(name)
        return module

    def __setitem__(self, name: str, module: Any) -> None:
        self.own[name] = module

    def __delitem__(self, name: str) -> None:
        self[name]
        self.own[name] = _REMOVED

    def __iter__(self) -> Iterator[str]:
        return iter([name for name in SERVER_MODULES | self.own if name in self])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    # The rest of a dict's interface.

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return dict  # for isinstance

    fromkeys = dict.fromkeys

    def __repr__(self) -> str:
        return repr(self.copy())

    def __reversed__(self) -> Iterator[str]:
        return reversed(self.copy())

    def __or__(self, other: dict[str, Any]) -> dict[str, Any]:
        return self.copy() | other

    def __ror__(self, other: dict[str, Any]) -> dict[str, Any]:
        return other | self.copy()

    def __ior__(self, other: Any) -> Self:  # type: ignore[misc]
        self.update(other)
        return self

    def copy(self) -> dict[str, Any]:
        return dict(self)

    __copy__ = copy

    def keys(self) -> KeysView[str]:
        return _Keys(self)

    def values(self) -> ValuesView[Any]:
        return self.copy().values()

    def items(self) -> ItemsView[str, Any]:
        return self.copy().items()

    def popitem(self) -> tuple[str, Any]:
        name, module = self.copy().popitem()
        del self[name]
        return name, module

    def clear(self) -> None:
        self.own.update(dict.fromkeys(self, _REMOVED))

    # For the server.

    def owns(self, namespace: dict[str, Any]) -> bool:
        """Whether these globals belong to the session's code, and not to a module that the server has imported."""
        module = SERVER_MODULES.get(namespace.get("__name__"))  # type: ignore[arg-type]
        return getattr(module, "__dict__", None) is not namespace

    def release(self) -> None:
        """Drop the data of the session's modules now. Their classes and functions have to wait for the collector."""
        copies = [module for module in self.own.values() if type(module) is ModuleType]
        shared = set(map(id, tuple(SERVER_MODULES.values()))) if copies else set()
        for module in copies:
            if id(module) not in shared:
                held = vars(module)
                for name in reversed(list(held)):
                    if not name.startswith("__") and not isinstance(held.get(name), _KEPT_TO_THE_END):
                        with suppress(KeyError):
                            held[name] = None
        self.forget()

    def forget(self) -> None:
        """Drop the references to the session's modules, without running any of their code."""
        copies = [each for each in tuple(self.own.values()) if type(each) is ModuleType]
        self.weight += _OBJECTS_A_GLOBAL * sum(len(vars(each)) for each in copies)
        self.own.clear()
