"""The handle on a running server that `serve` and an app's lifespan are given."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .session_info import SessionInfo

if TYPE_CHECKING:
    from .._network.listener import TCPListener
    from .lobby import Lobby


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
    _lobby: Lobby = field(repr=False)
    _listener: TCPListener | None = field(repr=False)

    @property
    def ssh_command(self) -> str:
        """The command that connects to this server from the same machine."""
        return ssh_command(self.host, self.port)

    async def publish(self, topic: str, data: object) -> None:
        """Send a value to the members of a topic in every process, as a `Message` whose `sender` is None.

        Raises TypeError if the value is not JSON, and ValueError if it is larger than 64 KiB as JSON.
        """
        await self._lobby.topics.publish(topic, data)

    async def sessions(self) -> list[SessionInfo]:
        """The running sessions of every process, the oldest first. A process has two seconds to answer."""
        return [each.session for each in await self._lobby.directory.find()]

    async def kick(self, session_id: str) -> bool:
        """End the session or command with this id, in whichever process it runs. Returns whether there was one.

        Its user is told that an operator has ended it, and it does not linger.
        """
        return await self._lobby.operators.kick(session_id)

    async def broadcast(self, text: str) -> int:
        """Show a notice for a few seconds on every terminal of every process. Returns the number of terminals.

        Control characters are shown as text. Raises ValueError unless there are 1 to 500 characters.
        """
        return await self._lobby.operators.broadcast(text)


def ssh_command(host: str, port: int) -> str:
    """The command that connects from the same machine to a server that listens at this address."""
    host = "localhost" if host in ("127.0.0.1", "0.0.0.0", "::", "") else host
    return f"ssh {host}" if port == 22 else f"ssh -p {port} {host}"
