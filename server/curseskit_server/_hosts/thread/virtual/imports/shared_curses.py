"""curses for shared code: a shared package, or the module of a function that was served as an object.

Such code has a single `curses` global, so it gets a proxy that forwards to the calling session's module.
"""

from __future__ import annotations

from functools import cache, partial
from types import ModuleType
from typing import Any, Final

from curseskit._internal import MODULE_NAMES
from curseskit._internal import run_stdlib_module as run

from ..base.current import here
from ..base.modules import SERVER_MODULES
from ..base.patching import Patches

#: The modules that need a proxy. The rest of the package is Python code that calls these.
_PROXIED: Final = ("curses", "_curses", "curses.panel", "_curses_panel")
_get_plainly: Final = ModuleType.__getattribute__


def _of_session(module: str, name: str) -> Any:
    if here.process is None:
        raise RuntimeError(f"{module}.{name} was used outside any session")
    if f"{module}.{name}" in MODULE_NAMES:
        return here.process.curses.module(f"{module}.{name}")
    return getattr(here.process.curses.module(module), name)


def _call(module: str, name: str, /, *args: Any, **kwargs: Any) -> Any:
    return _of_session(module, name)(*args, **kwargs)


class _CursesProxy(ModuleType):
    """A curses module that passes each attribute on to the running session's own."""

    def __getattribute__(self, name: str) -> Any:
        if here.process is None or name.startswith("__"):
            return _get_plainly(self, name)
        return _of_session(_get_plainly(self, "__name__"), name)

    def __setattr__(self, name: str, value: object) -> None:
        if here.process is None or name.startswith("__"):
            super().__setattr__(name, value)
        else:
            setattr(here.process.curses.module(self.__name__), name, value)


def _for_all_sessions(module: str, name: str) -> Any:
    """Resolve `from curses import name` in a shared module. A function becomes a call to the running session's."""
    if f"{module}.{name}" in MODULE_NAMES:
        return stand_in(f"{module}.{name}")
    own = here.left.curses.module(module) if here.left else None
    if name == "__all__":
        return [each for each in dir(own) if not each.startswith("_")]
    value = getattr(own, name)
    return partial(_call, module, name) if callable(value) and not isinstance(value, type) else value


@cache
def stand_in(name: str) -> ModuleType:
    """The curses module of this name for shared code. It works without the standard library's `_curses`."""
    if name not in _PROXIED:
        return run(name, lambda other: stand_in(other) if other in MODULE_NAMES else None) or ModuleType(name)
    module = _CursesProxy(name)
    vars(module)["__getattr__"] = partial(_for_all_sessions, name)
    return module


def adopt(patches: Patches, namespace: dict[str, Any] | None) -> None:
    """Turn the real curses modules into proxies, if imported, and the functions that `namespace` took from them."""
    for name in _PROXIED:
        if type(module := SERVER_MODULES.get(name)) is ModuleType:
            patches.retype(module, _CursesProxy)
    module = SERVER_MODULES.get(namespace.get("__name__", "")) if namespace else None
    for name, value in list(vars(module).items()) if module else ():
        home = getattr(value, "__module__", None) if callable(value) and not isinstance(value, type) else None
        if isinstance(home, str) and home in _PROXIED and not hasattr(value, "__wrapped__"):
            patches.function(module, name, partial(_replace, home, value.__name__))


def _replace(module: str, name: str, _process: object, _original: object, /, *args: Any, **kwargs: Any) -> Any:
    return _call(module, name, *args, **kwargs)
