"""What a program prints: its own bytes for its owner's terminal, and text and frames for every other."""

from .console import Console
from .turns import Turns

__all__ = ["Console", "Turns"]
