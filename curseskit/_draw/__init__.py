"""The drawing half of curses: windows, pads, panels and colours, up to the Frame that doupdate publishes."""

from types import FunctionType
from typing import Any

from .panel import Panel
from .screen import DrawingScreen
from .window import Window

__all__ = ["DrawingScreen", "Panel", "Window"]


def _hide_signature_of_addch() -> None:
    """In Python's curses addch has no signature, only a docstring that lists its forms. Its tests check that."""
    method: Any = Window.addch
    if not isinstance(method, FunctionType):  # mypyc drops docstrings, and this module is never compiled
        compiled = method

        def addch(self: Any, *args: Any) -> None:
            """addch([y, x,] ch[, attr]): write a character at the cursor, and move on."""
            compiled(self, *args)

        method = Window.addch = addch  # type: ignore[method-assign]
    method.__text_signature__ = "([y, x,] ch[, attr])"


_hide_signature_of_addch()
