"""Drive terminal apps over SSH from tests."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._command import CommandResult
    from ._connect import connect
    from ._fixture import SSHTerminal
    from ._identity import Identity
    from ._launch import launch
    from ._receiver import Write
    from ._screenshot import Cell, Screenshot
    from ._terminal import Terminal

__all__ = ["Cell", "CommandResult", "Identity", "SSHTerminal", "Screenshot", "Terminal", "Write", "connect", "launch"]

# pytest imports this package in every run, for the plugin. So nothing is loaded until it is asked for.
_HOMES = {
    "Cell": "_screenshot",
    "CommandResult": "_command",
    "Identity": "_identity",
    "SSHTerminal": "_fixture",
    "Screenshot": "_screenshot",
    "Terminal": "_terminal",
    "Write": "_receiver",
    "connect": "_connect",
    "launch": "_launch",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
