"""Terminal descriptions, as values: nothing here is set up for "the" terminal."""

from .database import find, load
from .entry import Terminfo
from .names import FLAG_NAMES, NUMBER_NAMES, STRING_NAMES
from .parameters import strip_padding, tparm

__all__ = ["FLAG_NAMES", "NUMBER_NAMES", "STRING_NAMES", "Terminfo", "find", "load", "strip_padding", "tparm"]
