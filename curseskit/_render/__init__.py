"""From frames to the bytes that one kind of terminal needs to show them."""

from .curscr import Curscr
from .renderer import Renderer, renderer_for
from .viewport import fit, follow

__all__ = ["Curscr", "Renderer", "fit", "follow", "renderer_for"]
