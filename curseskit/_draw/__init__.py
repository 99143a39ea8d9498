"""The drawing half of curses: windows, pads, panels and colours, up to the Frame that doupdate publishes."""

from .panel import Panel
from .screen import DrawingScreen
from .window import Window

__all__ = ["DrawingScreen", "Panel", "Window"]
