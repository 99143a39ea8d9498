"""The seam between a transport (SSH, a browser or the local terminal) and the running sessions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Protocol

from curseskit._internal import DEFAULT_PTY_MODES, Link, PtyModes

from .._auth.visitor import Visitor

#: The status with which ssh exits when its connection fails.
CONNECTION_FAILED: Final = 255


@dataclass(frozen=True, slots=True)
class Request:
    """What a client asked for. `command`, `term`, `size`, `pixels` and `environ` are its word, unchecked."""

    visitor: Visitor
    address: str
    #: The way in, as a fixed word for the log and the metrics.
    transport: str = "ssh"
    command: str | None = None
    #: Whether it asked for SFTP, in place of a command or a shell.
    sftp: bool = False
    #: The terminal's type, or None if the client asked for no pty.
    term: str | None = None
    size: tuple[int, int] = (0, 0)
    #: The terminal's height and width in pixels, or zeros if they are not known.
    pixels: tuple[int, int] = (0, 0)
    pty_modes: PtyModes = DEFAULT_PTY_MODES
    environ: Mapping[str, str] = field(default_factory=dict)
    #: True if the transport itself shows a crash, so that the user is not pointed to a log.
    shows_crashes: bool = False
    #: The client's address and port and then the server's, as in SSH_CONNECTION, or None for a local terminal.
    endpoints: str | None = None
    #: Seconds that the session waits for its user if this channel is lost, unless `--linger` is longer.
    grace: float = 0
    #: A secret for one session: that of the browser's tab that owns it, or that of the link by which it is watched.
    ticket: str | None = field(default=None, repr=False)

    @property
    def who(self) -> dict[str, Any]:
        """The fields that say in the log who asked."""
        visitor = self.visitor
        fields = {"user": visitor.name, "address": self.address, "key": visitor.fingerprint}
        return fields if visitor.identity == visitor.fingerprint else fields | {"identity": visitor.identity}


class Channel(Link, Protocol):
    """One client's channel. No method raises, even after the client has gone."""

    def pause_reading(self) -> None:
        """Call `received` no more until `resume_reading`."""

    def resume_reading(self) -> None: ...

    def write_error(self, data: bytes) -> None:
        """Write to the client's standard error."""

    def exit(self, status: int) -> None:
        """Send the status, and close once queued output has gone or a bounded time has passed."""

    def finish(self, status: int) -> None:
        """Send the status, and stay open for as long as the client takes to read all output. `exit` cuts that short."""


@dataclass(frozen=True, slots=True)
class SessionStatus:
    """What a terminal is told of the session that it owns or watches."""

    id: str
    app: str
    rows: int
    cols: int
    #: Whether it has a link for watching, and how many are watching by that.
    shared: bool
    watchers: int


class Frontend(Protocol):
    """What is around a terminal, as a browser's page is, and can show things beside its screen."""

    def show_session(self, session: SessionStatus | None) -> None:
        """Called at each change, and with None when the terminal has left its session for the menu."""

    def show_last_words(self, message: str) -> None:
        """Called just before the channel's `exit`, with the reason, which is then not written to the terminal."""


class ChannelHandler(Protocol):
    """What a transport calls, on the event loop, when something happens on a channel."""

    def received(self, data: bytes) -> None: ...

    def input_ended(self) -> None:
        """The client has sent all that it will, and `received` has been given it."""

    def resized(self, rows: int, cols: int, pixels: tuple[int, int] = (0, 0)) -> None: ...

    def caught_up(self) -> None:
        """The channel may have stopped being behind."""

    def lost(self) -> None:
        """The channel is closed, by either side."""
