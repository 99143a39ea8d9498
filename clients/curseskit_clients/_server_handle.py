"""The test client's side of one server."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from curseskit_server._internal import app_traceback

from ._awaiting import Calls
from ._connection import Target, read_key
from ._identity import Identity
from ._journal import Step, record
from ._options import TerminalOptions

if TYPE_CHECKING:
    from curseskit_server import Server
    from curseskit_server._internal import asyncssh


@dataclass(slots=True, eq=False)
class Crash:
    """An exception that the app let through."""

    #: The user whose session crashed, or None for a task that belongs to no session.
    user: str | None
    error: BaseException
    #: False for the crash of a shared task or of a command, after which every terminal goes on.
    ends_a_session: bool

    @property
    def where(self) -> str:
        """The words that follow "the app crashed", in a report and in a trace."""
        return "in a shared task" if self.user is None else f"for user {self.user!r}"

    def __str__(self) -> str:
        return f"The app crashed {self.where}:\n{app_traceback(self.error)}"


class ServerHandle:
    """What the terminals of one server share: its address, their keys, and the crashes of a launched app."""

    target: Target

    def __init__(self, keys: Literal["throwaway", "own"]) -> None:
        self.server: Server | None = None
        #: The crashes that no test has said it expects.
        self.crashes: list[Crash] = []
        self.calls = Calls()
        self.on_crash: list[Callable[[], None]] = []
        #: The fingerprint of every key that a terminal here has used.
        self.fingerprints: set[str] = set()
        self._identities: dict[str, Identity] | None = {} if keys == "throwaway" else None

    def keys_for(self, user: str, options: TerminalOptions) -> list[asyncssh.SSHKey] | None:
        """The keys to offer, or None for the real user's own."""
        if "key" in options:
            key = options["key"]
        elif options.get("password") is not None:
            key = None
        elif self._identities is None:
            return None
        else:
            key = self._identities[user] = self._identities.get(user) or Identity()
        if key is None:
            return []
        private = key._key if isinstance(key, Identity) else read_key(key)
        self.fingerprints.add(private.get_fingerprint())
        return [private]

    def crashed(self, user: str | None, error: BaseException) -> None:
        crash = Crash(user, error, ends_a_session=user is not None)
        self.crashes.append(crash)
        record(Step("crash", crash.where, error=error))
        for notify in self.on_crash:
            notify()

    def take_crashes(self) -> str:
        """A report of the unexpected crashes, which then count as reported."""
        crashes, self.crashes = self.crashes, []
        return "\n\n".join(map(str, crashes))
