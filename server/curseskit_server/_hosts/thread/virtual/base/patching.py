"""Tools that replace a function, or give an attribute a value for each session, in the standard library."""

from __future__ import annotations

import functools
import pkgutil
import platform
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from types import FunctionType, ModuleType
from typing import Any, Final

from ....._errors import SetupError
from .availability import is_expected
from .current import here
from .interface import ProcessView

#: Called in a session as `replacement(process, original, *args, **kwargs)`.
Replacement = Callable[..., Any]
Default = Callable[[ProcessView], object]

#: As a session's value, it means that the module has no such attribute.
ABSENT: Final = object()
#: Since 3.14, code that has run twice reads a module's dict directly, past the descriptors of its class, unless that
#: class has a hook for attributes (python/cpython#156399).
ATTRIBUTE_HOOK: Final = {"__getattr__": ModuleType.__getattribute__}


class UnsupportedPython(SetupError):
    """A script cannot run in a thread on this interpreter."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"a script cannot run in a thread on {platform.python_implementation()} {platform.python_version()}, "
            f"because {reason}: serve it with --isolation process, or on CPython 3.11 to 3.15"
        )


class Patches(ExitStack):
    """The installed patches. Closing it restores the originals.

    Patching a missing name raises UnsupportedPython, unless `availability` says that this Python does not have it.
    """

    def set(self, owner: object, name: str, value: object) -> None:
        """Replace an attribute for every thread."""
        if not _exists(owner, name):
            return
        before = vars(owner).get(name, ABSENT)
        setattr(owner, name, value)
        self.callback(_restore, owner, name, value, before)

    def function(self, owner: object, name: str, replacement: Replacement) -> None:
        """Replace a function or method for sessions. A saved reference to it still works after the patch is removed."""
        if not _exists(owner, name):
            return
        original = getattr(owner, name)
        if isinstance(original, FunctionType):
            self.set(owner, name, _switch(original, replacement))
        else:
            self.set(owner, name, _BuiltinSwitch(original, replacement, _address(owner, name)))

    def builtin(self, owner: object, name: str, replacement: Callable[..., Any]) -> None:
        """Replace a builtin function for every thread. The wrapper passes for a builtin, and adds no stack frame."""
        if _exists(owner, name):
            kind = type(_BuiltinSwitch.__name__, (_BuiltinSwitch,), {"__call__": staticmethod(replacement)})
            self.set(owner, name, kind(getattr(owner, name), replacement, _address(owner, name)))

    def attributes(self, module: ModuleType, defaults: Mapping[str, Default]) -> None:
        """Give each session its own value of these names, which it may also assign. The module's dict is untouched."""
        for name in defaults:
            _exists(module, name)
        names = {name: _OwnAttribute(module.__name__, name, default) for name, default in defaults.items()}
        self.retype(module, _ModuleClass("module", (type(module),), names | ATTRIBUTE_HOOK))

    def retype(self, instance: object, subclass: type) -> None:
        self.callback(setattr, instance, "__class__", type(instance))
        instance.__class__ = subclass


def _address(owner: Any, name: str) -> str:
    if isinstance(owner, ModuleType):
        return f"{owner.__name__}:{name}"
    return f"{owner.__module__}:{owner.__qualname__}.{name}"


def _exists(owner: object, name: str) -> bool:
    """Whether a patch has its target. It is an error if this Python ought to have it and does not."""
    if hasattr(owner, name):
        return True
    address = _address(owner if isinstance(owner, ModuleType | type) else type(owner), name)
    if is_expected(address):
        raise UnsupportedPython(f"it has no {address.replace(':', '.')}")
    return False


def _restore(owner: object, name: str, ours: object, before: object) -> None:
    if vars(owner).get(name) is not ours:
        return  # Another patch is on top. It will restore ours, which does nothing outside a session.
    if before is ABSENT:
        delattr(owner, name)
    else:
        setattr(owner, name, before)


def _switch(original: Callable[..., Any], replacement: Replacement) -> Callable[..., Any]:
    @functools.wraps(original)
    def switch(*args: Any, **kwargs: Any) -> Any:
        process = here.process
        return original(*args, **kwargs) if process is None else replacement(process, original, *args, **kwargs)

    return switch


class _BuiltinSwitch:
    """A wrapper that passes for the builtin function that it patches.

    It is not bound as a method in a class, and it compares equal to the original, as `os.supports_fd` needs.
    """

    def __init__(self, original: Callable[..., Any], replacement: Replacement, address: str) -> None:
        functools.update_wrapper(self, original, updated=())
        self._original = original
        self._replacement = replacement
        self._address = address

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        process = here.process
        if process is None:
            return self._original(*args, **kwargs)
        return self._replacement(process, self._original, *args, **kwargs)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._original)  # for `isinstance` and `inspect.isbuiltin`

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__.get("_original"), name)

    def __eq__(self, other: object) -> bool:
        return other is self or other == self._original

    def __hash__(self) -> int:
        return hash(self._original)

    def __repr__(self) -> str:
        return repr(self._original)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle by name, since the original would act for the server: a copy of `print` would write to its stdout."""
        return pkgutil.resolve_name, (self._address,)


class _ModuleClass(type):
    """Makes a patched module's class act as ModuleType, since much code writes `type(sys)` for that."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        return ModuleType(*args, **kwargs) if cls.__name__ == "module" else super().__call__(*args, **kwargs)

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, ModuleType) if cls.__name__ == "module" else super().__instancecheck__(instance)


class _OwnAttribute:
    """An attribute of a module that has a value for each session."""

    __slots__ = ("_default", "_key", "_name")

    def __init__(self, module: str, name: str, default: Default) -> None:
        self._key = f"{module}.{name}"
        self._name = name
        self._default = default

    def __get__(self, module: ModuleType | None, _owner: object = None) -> object:
        if module is None:
            return self
        process = here.process
        if process is None:
            value = vars(module).get(self._name, ABSENT)
        elif (value := process.attributes.get(self._key, self)) is self:
            value = process.attributes.setdefault(self._key, self._default(process))
        if value is ABSENT:
            raise AttributeError(f"module {module.__name__!r} has no attribute {self._name!r}")
        return value

    def __set__(self, module: ModuleType, value: object) -> None:
        process = here.process
        if process is None:
            vars(module)[self._name] = value
        elif value is vars(module).get(self._name, ABSENT):
            process.attributes.pop(self._key, None)  # mock.patch restores what it saw in the module's dict
        else:
            process.attributes[self._key] = value

    def __delete__(self, module: ModuleType) -> None:
        process = here.process
        self.__get__(module)  # This raises AttributeError if there is nothing to delete.
        if process is None:
            del vars(module)[self._name]
        else:
            process.attributes[self._key] = ABSENT
