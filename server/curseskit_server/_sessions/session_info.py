"""What is known of a session from outside it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, slots=True)
class SessionInfo:
    """One session at one moment, as `Server.sessions` gives it and `ssh HOST sessions --json` prints it."""

    id: str
    #: The name given to ssh, which anybody can choose.
    user: str
    #: The person, or None for nobody in particular. For a plain key it is the fingerprint.
    identity: str | None = None
    #: The fingerprint of the key that the user signed in with, or None if they used no key.
    fingerprint: str | None
    app: str
    rows: int
    cols: int
    #: Seconds since the session started.
    age: float
    #: Seconds since the user last typed.
    idle: float
    #: "attached", or "lingering" while it waits for its user to come back.
    state: str
    #: How many terminals are watching it.
    watchers: int
