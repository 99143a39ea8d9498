"""The handle on a running server that `serve` and an app's lifespan are given."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from curseskit import Topic
from curseskit._internal import Memberships

from ._config.state import default_state_folder
from ._errors import SetupError, cause_of
from ._sessions.session_info import SessionInfo

if TYPE_CHECKING:
    from ._network.listener import TCPListener
    from ._parts import Parts


@dataclass(frozen=True, kw_only=True, eq=False)
class Server:
    """A running server, as `serve` gives it and as an app's lifespan is given it.

    Under `curseskit run` nothing listens, so `host` and `fingerprint` are empty and `port` is 0.
    """

    #: The address that it listens on.
    host: str
    #: The port that it listens on, which is a free one if 0 was asked for.
    port: int
    #: The host key's fingerprint, as "SHA256:...".
    fingerprint: str
    #: The port of /healthz and /metrics, or None if they are not served.
    metrics_port: int | None
    #: The port and the URL of the page for browsers, or None if it is not served.
    web_port: int | None = None
    web_url: str | None = None
    _parts: Parts = field(repr=False)
    _listeners: Sequence[TCPListener] = field(repr=False)
    _state_folder: Path | None = field(default=None, repr=False)

    @property
    def state_folder(self) -> Path:
        """A private folder that outlasts the server, for an app's database. A server in a test has one of its own.

        It is `$XDG_STATE_HOME/curseskit`, and is made if it is missing. Raises SetupError if that fails.
        """
        folder = self._state_folder or default_state_folder("an app's state", "set XDG_STATE_HOME")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"cannot make the state folder {folder}: {cause_of(error)}; set XDG_STATE_HOME") from None
        return folder

    @property
    def ssh_command(self) -> str:
        """The command that connects to this server from the same machine."""
        return ssh_command(self.host, self.port)

    async def publish(self, topic: str, data: object) -> None:
        """Send a value to the members of a topic in every process, as a `Message` whose `sender` is None.

        Raises TypeError if the value is not JSON, and ValueError if it is larger than 64 KiB as JSON.
        """
        await self._parts.topics.publish(topic, data)

    def join(self, topic: str) -> AbstractAsyncContextManager[Topic]:
        """Read a topic for as long as an `async with` block lasts, which is given the `Topic`.

        The server is not listed among the members, and what it publishes has the `sender` None.
        """
        return Memberships(self._parts.topics, None).join(topic)

    async def sessions(self) -> list[SessionInfo]:
        """The running sessions of every process, the oldest first. A process has two seconds to answer."""
        return [each.session for each in await self._parts.directory.find()]

    async def kick(self, session_id: str) -> bool:
        """End the session or command with this id, in whichever process it runs. Returns whether there was one.

        Its user is told that an operator has ended it, and it does not linger.
        """
        return await self._parts.operators.kick(session_id)

    async def broadcast(self, text: str) -> int:
        """Show a notice for a few seconds on every terminal of every process. Returns the number of terminals.

        Control characters are shown as text. Raises ValueError unless there are 1 to 500 characters.
        """
        return await self._parts.operators.broadcast(text)


def ssh_command(host: str, port: int) -> str:
    """The command that connects from the same machine to a server that listens at this address."""
    host = "localhost" if host in ("127.0.0.1", "0.0.0.0", "::", "") else host
    return f"ssh {host}" if port == 22 else f"ssh -p {port} {host}"
