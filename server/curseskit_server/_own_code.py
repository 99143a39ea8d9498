"""Telling curseskit's code from an app's. The demos count as apps."""

import os
from typing import Final

import curseskit

_SERVER: Final = os.path.dirname(__file__)
_PREFIXES: Final = (
    os.path.join(os.path.dirname(curseskit.__file__), ""),
    os.path.join(_SERVER, "_"),
    # The clients lie beside the server once installed, and in a folder of their own in a checkout.
    os.path.join(os.path.dirname(_SERVER), "curseskit_clients", ""),
    os.path.join(os.path.dirname(os.path.dirname(_SERVER)), "clients", "curseskit_clients", ""),
)


def is_ours(filename: str) -> bool:
    """Whether a code object's file belongs to curseskit."""
    return filename.startswith(_PREFIXES)
