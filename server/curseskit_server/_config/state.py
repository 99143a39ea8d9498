"""The folder in which a server keeps what must outlast it, such as its host key."""

import os
from pathlib import Path

from .._errors import SetupError


def default_state_folder(purpose: str, advice: str) -> Path:
    """The folder, which may not exist yet. The two phrases go into the SetupError for a user with no home."""
    state = os.environ.get("XDG_STATE_HOME", "")
    if not os.path.isabs(state):
        state = os.path.expanduser("~/.local/state")
    if not os.path.isabs(state):
        raise SetupError(f"this user has no home folder to keep {purpose} in; {advice}")
    return Path(state, "curseskit")
