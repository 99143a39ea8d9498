"""What `import curses` gives a hosted program: the modules of the standard library, over one session's Screen."""

from .library import spec_for
from .modules import MODULE_NAMES, CursesModules

__all__ = ["MODULE_NAMES", "CursesModules", "spec_for"]
