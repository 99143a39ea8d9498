"""The builtins of a session's own modules. `gettext.install` puts one user's language there."""

from __future__ import annotations

import builtins
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Final

from .current import here
from .modules import SERVERS
from .patching import Patches

if TYPE_CHECKING:
    from .process import VirtualProcess
    from .program import Program

_SERVERS: Final = vars(builtins)


def for_session(program: Program) -> ModuleType:
    """A copy of the builtins for a session. A function that was served as an object is tied to the server's."""
    if program.namespace is not None:
        return builtins
    module = ModuleType("builtins")
    vars(module).update(_SERVERS)
    return module


def catch_up(process: VirtualProcess) -> None:
    """Give a session the builtins that a shared module has added."""
    process.builtins.update({name: _SERVERS[name] for name in _SERVERS.keys() - process.builtins.keys()})


def _names() -> dict[str, Any]:
    return _SERVERS if here.process is None else here.process.builtins


class _Builtins(ModuleType):
    """The class of the `builtins` module, which makes it show the running session's names."""

    def __getattribute__(self, name: str) -> Any:
        names = _names()
        if name == "__dict__":
            return names
        return names[name] if name in names else super().__getattribute__(name)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "__class__":
            super().__setattr__(name, value)
        else:
            _names()[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in _names():
            raise AttributeError(name)
        del _names()[name]


def _new_module(process: VirtualProcess, original: Callable[[str], ModuleType], name: str) -> ModuleType:
    module = original(name)
    vars(module)["__builtins__"] = process.builtins
    return module


def install(patches: Patches) -> None:
    patches.retype(builtins, _Builtins)
    patches.function(SERVERS["_frozen_importlib"], "_new_module", _new_module)
