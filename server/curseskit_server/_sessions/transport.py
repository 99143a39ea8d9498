"""The seam between a transport (SSH, or the local terminal) and the running sessions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Protocol

from curseskit._internal import DEFAULT_PTY_MODES, Link, PtyModes

#: The status with which ssh exits when its connection fails.
CONNECTION_FAILED: Final = 255


@dataclass(frozen=True, slots=True)
class Request:
    """What a client asked for. `user`, `command`, `term`, `size` and `environ` are its word, unchecked."""

    user: str
    address: str
    #: The fingerprint of the key that signed, as "SHA256:...".
    fingerprint: str | None = None
    #: Whether the client signed with a key that is among the watchers or the admins.
    may_watch: bool = False
    #: False for a client that was let in only as a watcher or an admin.
    may_run: bool = True
    #: The fingerprint of the client's key that is among the admins, or None.
    admin_key: str | None = None
    #: The fingerprints of all the keys that signed and of their authorities, with spaces between, to check for bans.
    signers: str = ""
    command: str | None = None
    #: The terminal's type, or None if the client asked for no pty.
    term: str | None = None
    size: tuple[int, int] = (0, 0)
    pty_modes: PtyModes = DEFAULT_PTY_MODES
    environ: Mapping[str, str] = field(default_factory=dict)
    #: True if the transport itself shows a crash, so that the user is not pointed to a log.
    shows_crashes: bool = False
    #: The client's address and port and then the server's, as in SSH_CONNECTION, or None for a local terminal.
    endpoints: str | None = None


class Channel(Link, Protocol):
    """One client's channel. No method raises, even after the client has gone."""

    def pause_reading(self) -> None: ...

    def resume_reading(self) -> None: ...

    def write_error(self, data: bytes) -> None:
        """Write to the client's standard error."""

    def exit(self, status: int) -> None:
        """Send the status, and close once queued output has gone or a bounded time has passed."""

    def finish(self, status: int) -> None:
        """Send the status, and stay open for as long as the client takes to read all output. `exit` cuts that short."""


class ChannelHandler(Protocol):
    """What a transport calls, on the event loop, when something happens on a channel."""

    def received(self, data: bytes) -> None: ...

    def input_ended(self) -> None:
        """The client has sent all that it will, and `received` has been given it."""

    def resized(self, rows: int, cols: int) -> None: ...

    def caught_up(self) -> None:
        """The channel may have stopped being behind."""

    def lost(self) -> None:
        """The channel is closed, by either side."""


class Forwarder(Protocol):
    """Passes on to another process what a `ChannelHandler` is told about a terminal."""

    def received(self, data: bytes) -> None: ...

    def resized(self, rows: int, cols: int) -> None: ...

    def caught_up(self) -> None: ...

    def lost(self) -> None: ...

    @property
    def behind(self) -> bool:
        """Whether the other process has yet to take much of the input."""
