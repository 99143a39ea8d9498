"""Whether a child process has ended."""

import os
import subprocess
from typing import Any


def has_ended(child: subprocess.Popen[Any]) -> bool:
    """Whether a child has ended. Where the system allows it is not reaped, so its owner keeps its status and id."""
    if child.returncode is not None or not hasattr(os, "waitid"):
        return child.poll() is not None
    try:
        return os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    except ChildProcessError:  # The program that embeds the server reaps all children.
        return True
