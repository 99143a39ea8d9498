"""Text measured in the cells of a terminal, and an editor for one line of it."""

from ._cells import clean, clip, width, wrap
from ._editor import LineEditor

__all__ = ["LineEditor", "clean", "clip", "width", "wrap"]
