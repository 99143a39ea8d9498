"""A copy of the builtins for each session, since apps change them: `gettext.install` puts a user's language there."""

from __future__ import annotations

import builtins
from collections.abc import Callable
from types import ModuleType
from typing import Any, Final

from ..base.current import here
from ..base.interface import ProcessView
from ..base.modules import SERVER_MODULES
from ..base.patching import Patches

_SERVERS: Final = vars(builtins)


class OwnBuiltins:
    """A session's copy of the builtins. A function that was served as an object is tied to the server's."""

    def __init__(self, process: ProcessView) -> None:
        self.module: ModuleType = builtins
        self.names = _SERVERS
        if process.program.namespace is None:
            self.module = ModuleType("builtins")
            self.names = vars(self.module)
            self.names.update(_SERVERS)

    def catch_up(self) -> None:
        """Copy the builtins that a shared module has added since this copy was made."""
        self.names.update({name: _SERVERS[name] for name in _SERVERS.keys() - self.names.keys()})


def _names() -> dict[str, Any]:
    return _SERVERS if here.process is None else here.process.part(OwnBuiltins).names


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


def _new_module(process: ProcessView, original: Callable[[str], ModuleType], name: str) -> ModuleType:
    module = original(name)
    vars(module)["__builtins__"] = process.part(OwnBuiltins).names
    return module


def install(patches: Patches) -> None:
    patches.retype(builtins, _Builtins)
    patches.function(SERVER_MODULES["_frozen_importlib"], "_new_module", _new_module)
