"""A session's own view of the process, for programs that believe they have one to themselves.

Each module virtualises one thing. Most have an `install(patches)`, whose replacements act only in a session's threads.
"""

from .install import installed
from .process import VirtualProcess
from .program import Program

__all__ = ["Program", "VirtualProcess", "installed"]
