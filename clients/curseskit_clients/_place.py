"""A server that terminals are opened on, and what they share."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypedDict

from curseskit_server._tracebacks import app_traceback

from ._awaiting import Calls
from ._dial import Target, read_key
from ._identity import Identity

if TYPE_CHECKING:
    from curseskit_server import Server
    from curseskit_server._ssh.library import asyncssh


class Options(TypedDict, total=False):
    """How one terminal connects."""

    rows: int
    cols: int
    #: None asks for no pty.
    term: str | None
    user: str
    command: str | None
    env: Mapping[str, str] | None
    #: None offers no key.
    key: Identity | str | os.PathLike[str] | None
    password: str | None
    #: Seconds, for the login and for every wait that names none.
    timeout: float


@dataclass(frozen=True, slots=True)
class Crash:
    #: None for a task that belongs to no session.
    user: str | None
    error: BaseException

    def __str__(self) -> str:
        where = "in a shared task" if self.user is None else f"for user {self.user!r}"
        return f"The app crashed {where}:\n{app_traceback(self.error)}"


class Place:
    target: Target

    def __init__(self, keys: Literal["throwaway", "own"]) -> None:
        self.server: Server | None = None
        #: Those that no test has said it expects.
        self.crashes: list[Crash] = []
        self.calls = Calls()
        self.on_crash: list[Callable[[], None]] = []
        #: Of every key that a terminal here has used.
        self.fingerprints: set[str] = set()
        self._identities: dict[str, Identity] | None = {} if keys == "throwaway" else None

    def keys_for(self, user: str, options: Options) -> list[asyncssh.SSHKey] | None:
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
        self.crashes.append(Crash(user, error))
        for notify in self.on_crash:
            notify()

    def take_crashes(self) -> str:
        """A report of the unexpected crashes, which then count as reported."""
        crashes, self.crashes = self.crashes, []
        return "\n\n".join(map(str, crashes))
