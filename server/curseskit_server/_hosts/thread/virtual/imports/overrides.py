"""Values for each session in a shared dict, such as a shared module's globals or one of its registries.

The values are kept beside the dict until the session ends, so no session runs another's code or keeps it alive.
"""

from __future__ import annotations

import _thread
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Final

from ..base.current import here, outside
from ..base.interface import ProcessView
from ..base.patching import ABSENT

_SETTINGS: Final = (bool, int, float, str, bytes, type(None))

_lock: Final = _thread.RLock()
#: The entries that some session has set, by the id of the dict and the key.
_overrides: Final[dict[tuple[int, Hashable], _Override]] = {}


class PerSessionFunction:
    """Takes a function's place in a shared dict, and calls the running session's function or else the default."""

    __slots__ = ("_default", "_original", "_values")

    def __init__(self, values: dict[ProcessView, Any], original: object, default: Callable[..., Any]) -> None:
        self._values = values
        self._original = original
        self._default = default

    @property
    def __call__(self) -> Callable[..., Any]:
        """The function to call. As a property it adds no frame, which would mislead one that inspects its caller."""
        own = self._values.get(here.process) if here.process else None
        return own if callable(own) else self._default

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__call__, name)


class _Override:
    """The values that sessions have given one key of one dict."""

    def __init__(self, table: dict[Any, Any], key: Hashable, default: Callable[..., Any] | None) -> None:
        self.values: dict[ProcessView, Any] = {}
        self._table, self._key, self._default = table, key, default
        self._placed = self._displaced = ABSENT

    def servers_value(self) -> Any:
        current = self._table.get(self._key, ABSENT)
        if type(current) is PerSessionFunction:
            return current._original
        return self._displaced if current is self._placed else current

    def update_table(self) -> None:
        """Update the real dict for code that reads it directly, with a dispatcher or the newest plain value."""
        placed = original = self.servers_value()
        default = self._default if original is ABSENT else original
        if self.values and callable(default) and (self._default or not isinstance(default, type)):
            placed = PerSessionFunction(self.values, original, default)
        elif type(original) in _SETTINGS:
            placed = next((each for each in reversed(self.values.values()) if type(each) in _SETTINGS), original)
        self._placed, self._displaced = placed, original
        if placed is ABSENT:
            self._table.pop(self._key, None)
        else:
            self._table[self._key] = placed


def get(table: dict[Any, Any], key: Hashable) -> Any:
    """The running session's value of an entry, or else the server's. It may be ABSENT."""
    if (id(table), key) in _overrides:
        with _lock:
            if override := _overrides.get((id(table), key)):
                return override.values[here.process] if here.process in override.values else override.servers_value()
    return table.get(key, ABSENT)


def put(
    process: ProcessView,
    table: dict[Any, Any],
    key: Hashable,
    value: object,
    default: Callable[..., Any] | None = None,
) -> None:
    """Set a session's value of an entry. A registry's `default` is called for those who have registered nothing."""
    if type(value) is PerSessionFunction:  # mock.patch restores what it saw in the dict.
        value = value._original
    with outside(), _lock:
        override = _overrides.setdefault((id(table), key), _Override(table, key, default))
        if process not in override.values:
            process.cleanups.append(partial(_withdraw, process, (id(table), key)))
        replaced = override.values.get(process)
        override.values[process] = value
        override.update_table()
    del replaced  # Its finalizer, if it has one, must run in the session.


def _withdraw(process: ProcessView, address: tuple[int, Hashable]) -> None:
    with _lock:
        override = _overrides[address]
        withdrawn = override.values.pop(process)
        override.update_table()
        if not override.values:
            del _overrides[address]
    del withdrawn  # Its finalizer, if it has one, must not run under the lock.
