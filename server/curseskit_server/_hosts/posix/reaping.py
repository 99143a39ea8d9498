"""Whether a child process has ended."""

import os
import subprocess
from typing import Any


def has_ended(child: subprocess.Popen[Any]) -> bool:
    """Without reaping it, where the system can, so that its status and its number stay its owner's."""
    if child.returncode is not None or not hasattr(os, "waitid"):
        return child.poll() is not None
    try:
        return os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    except ChildProcessError:  # an embedder reaps all children
        return True
