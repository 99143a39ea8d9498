"""Patches each shared module, so that an attribute which a session assigns is visible only to that session."""

from __future__ import annotations

import _thread
import sys
from types import ModuleType
from typing import Final

from curseskit._internal import MODULE_NAMES

from ..base.current import here, outside
from ..base.modules import SERVER_MODULES
from ..base.patching import ABSENT, ATTRIBUTE_HOOK, Patches, _ModuleClass
from . import caches, overrides, registries
from .stateful import stateful_functions

#: Packages that need no preparing, since they already keep sessions apart.
_EXEMPT: Final = frozenset({"builtins", "curseskit", "curseskit_server", *MODULE_NAMES})


class _Assigned:
    """An attribute of a shared module that some session has assigned to."""

    __slots__ = ("_name",)

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, module: ModuleType | None, _owner: object = None) -> object:
        if module is None:
            return self
        if (value := overrides.get(vars(module), self._name)) is ABSENT:
            raise AttributeError(f"module {module.__name__!r} has no attribute {self._name!r}")
        return value

    def __set__(self, module: ModuleType, value: object) -> None:
        vars(module)[self._name] = value

    def __delete__(self, module: ModuleType) -> None:
        if vars(module).pop(self._name, ABSENT) is ABSENT:
            raise AttributeError(self._name)


def _set_attribute(module: ModuleType, name: str, value: object) -> None:
    if not _assign_in_session(module, name, value):
        ModuleType.__setattr__(module, name, value)


def _delete_attribute(module: ModuleType, name: str) -> None:
    if here.process is not None:
        getattr(module, name)
    if not _assign_in_session(module, name, ABSENT):
        ModuleType.__delattr__(module, name)


def _assign_in_session(module: ModuleType, name: str, value: object) -> bool:
    """Give the running session its own value, unless the assignment is meant for all or is handled elsewhere."""
    process, preparer = here.process, _preparer
    if process is None or preparer is None or name.startswith("__"):
        return False
    descriptor = getattr(type(module), name, None)
    if descriptor is not None and not isinstance(descriptor, _Assigned):
        return False
    if process.program.sharing.is_listed(module.__name__):
        return False
    caller = sys._getframe(2).f_globals
    if not process.modules.owns(caller):
        # Shared code assigns for all, unless it is a tool of the standard library's, such as mock.patch or pdb.
        package = _package(caller["__name__"])
        if package not in sys.stdlib_module_names or package == _package(module.__name__):
            return False
    if descriptor is None:
        preparer.add_attribute(module, name)
    overrides.put(process, vars(module), name, value)
    return True


def _package(module: str) -> str:
    return module.partition(".")[0]


class _Preparer:
    """Patches the shared modules that the server has imported since it was last called."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._lock = _thread.RLock()
        self._packages = set(sys.stdlib_module_names) - _EXEMPT
        self._prepared: dict[str, object] = {}
        self._module_count = 0
        self._watching_classes: dict[type, type] = {}
        self._own_classes: dict[ModuleType, type] = {}

    def catch_up(self, package: str) -> None:
        is_new = package not in self._packages and package not in _EXEMPT
        if is_new or self._module_count != len(SERVER_MODULES):
            with outside(), self._lock:
                self._module_count = 0  # Other sessions have to wait until this is done.
                if is_new:
                    self._packages.add(package)
                modules = SERVER_MODULES.copy()
                if all([self._prepare(name, module) for name, module in modules.items()]):  # noqa: C419
                    self._module_count = len(modules)

    def _prepare(self, name: str, module: object) -> bool:
        """Prepare a module if sessions share it. Returns False if another thread is still importing it."""
        if self._prepared.get(name) is module or _package(name) not in self._packages:
            return True
        if not issubclass(type(module), ModuleType):
            return True
        namespace = object.__getattribute__(module, "__dict__")  # Any other way would load a lazy module.
        if getattr(namespace.get("__spec__"), "_initializing", False):
            return False
        self._prepared[name] = module
        if namespace.get("__name__") != name and SERVER_MODULES.get(namespace.get("__name__")) is module:
            return True  # It is an alias, as `os.path` is.
        functions = stateful_functions(name, namespace)
        registries.prepare(self._patches, name, module, functions.generic)
        caches.prepare(self._patches, name, functions.cached)
        base = type(module)
        if base is ModuleType or type(base) is _ModuleClass:
            if base not in self._watching_classes:
                hooks = {"__setattr__": _set_attribute, "__delattr__": _delete_attribute}
                self._watching_classes[base] = _ModuleClass("module", (base,), hooks)
            self._patches.retype(module, self._watching_classes[base])
        return True

    def add_attribute(self, module: ModuleType, name: str) -> None:
        with outside(), self._lock:
            if module not in self._own_classes:
                self._own_classes[module] = _ModuleClass("module", (type(module),), ATTRIBUTE_HOOK)
                self._patches.retype(module, self._own_classes[module])
            setattr(self._own_classes[module], name, _Assigned(name))


_preparer: _Preparer | None = None


def catch_up(name: str = "sys") -> None:
    """Patch a shared module's package, and newly imported standard modules, before a session uses them."""
    if preparer := _preparer:
        preparer.catch_up(_package(name))


def install(patches: Patches) -> None:
    patches.set(sys.modules[__name__], "_preparer", _Preparer(patches))
    registries.install(patches)
    catch_up()
