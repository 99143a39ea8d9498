"""Keys, mouse reports and pastes: from a terminal's bytes to events, and back."""

from .decoder import MAX_PASTE, Decoder
from .encoder import encode
from .events import Event, Focus, Key, Mouse, Paste, Resize
from .translator import Translator

__all__ = ["MAX_PASTE", "Decoder", "Event", "Focus", "Key", "Mouse", "Paste", "Resize", "Translator", "encode"]
