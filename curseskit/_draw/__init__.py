"""The drawing half of curses: windows, pads, panels and colours, up to the Frame that doupdate publishes.

This module is never compiled, so it gives Window what a compiled class cannot declare.
"""

from .._signatures import merge_overloads
from .window import Window

__all__ = ["Window"]


def _get_encoding(window: Window) -> str:
    """The encoding that turns a str into the single byte that calls such as `hline` and `bkgd` take."""
    return window._encoding


def _set_encoding(window: Window, name: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"an encoding is a str, not {type(name).__name__}")
    window._encoding = name.encode("ascii").decode()


def _refuse_deletion(window: Window) -> None:
    raise TypeError("encoding may not be deleted")


Window.encoding = property(_get_encoding, _set_encoding, _refuse_deletion)  # type: ignore[assignment, misc]
merge_overloads(Window)
