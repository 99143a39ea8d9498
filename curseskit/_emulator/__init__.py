"""A terminal in memory: a program's bytes go in, and Frames and answers to its queries come out."""

from .emulator import Emulator

__all__ = ["Emulator"]
