"""What `import curses` gives a hosted program: the modules of the standard library, over one session's Screen."""

from .face import MODULE_NAMES, Face
from .library import spec_for

__all__ = ["MODULE_NAMES", "Face", "spec_for"]
