"""What every host has in common."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from curseskit._internal import ProgramOrder, SessionIO


class Host:
    """Runs one app, for any number of users at once. Its constructor checks the app and raises SetupError."""

    #: The terminal type that the app is given whatever the user has, or None for the user's own.
    terminal: str | None = None
    #: Whether the app can see a command from the ssh command line. If not, one is refused.
    takes_commands = False
    #: The user and group that the app runs as, and that its homes are given to, if not the server's.
    owner: tuple[int, int] | None = None
    #: The server sets this, and the host calls it with an exception of the app that belongs to no one session.
    on_shared_crash: Callable[[BaseException], None] | None = None
    #: Set by the server to what the app's lifespan has yielded.
    state: object = None

    def serving(self) -> AbstractContextManager[object]:
        """The context that a server stays in for as long as it offers the app."""
        return nullcontext()

    async def run(self, session_io: SessionIO) -> int:
        """Run the app to its end and return its exit status, or raise what it raised.

        Cancelling stops the app; this then returns within a few seconds, with all that the app held released.
        """
        raise NotImplementedError


class Programs(Protocol):
    """Runs the programs that an app asks for with `Session.run`, and is closed when the app is no longer served."""

    async def run(self, session_io: SessionIO, order: ProgramOrder) -> int: ...

    def close(self) -> None: ...


def exit_status(code: object) -> tuple[int, str | None]:
    """The status, and the message if any, for what an app returned or passed to sys.exit."""
    if code is None:
        return 0, None
    if isinstance(code, int):
        return code & 0xFF, None
    return 1, str(code)
