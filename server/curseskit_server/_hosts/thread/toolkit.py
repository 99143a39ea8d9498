"""prompt_toolkit in a hosted script. This module does not import it: most scripts never do."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from curseskit._internal import SessionIO

if TYPE_CHECKING:
    from curseskit._internal import Devices

#: Sessions share these. What prompt_toolkit keeps for a user is in that user's Terminal. The others are what it
#: imports: it would not know the classes of a script's own copy of pygments.
SHARED: Final = ("prompt_toolkit", "pygments", "wcwidth")


class ScriptToolkit:
    """One session's part. It costs nothing until the script uses prompt_toolkit."""

    __slots__ = ("_session_io", "_terminal")

    def __init__(self, session_io: SessionIO) -> None:
        self._session_io = session_io
        self._terminal: Devices | None = None

    def terminal(self) -> Devices:
        """For the script's threads."""
        if self._terminal is None:
            from .toolkit_terminal import script_terminal

            self._terminal = script_terminal(self._session_io)
        return self._terminal

    def resized(self) -> None:
        if self._terminal:
            self._terminal.resized()

    def close(self) -> None:
        if self._terminal:
            self._terminal.input.unread()
            self._terminal.input.end()


def install(lookup: Callable[[], ScriptToolkit | None]) -> None:
    """Call this before a script gets prompt_toolkit. `lookup` gives the part of the session that is running, if any."""
    from curseskit._internal import _guards

    from . import toolkit_terminal  # noqa: F401 (now, and not later through the script's own importer)

    def terminal() -> Devices | None:
        toolkit = lookup()
        return toolkit.terminal() if toolkit else None

    _guards.install(terminal)
