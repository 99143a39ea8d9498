"""The SSH port of one server."""

import logging
from collections.abc import Callable
from typing import Any, cast

from ..._auth.policies import Rules
from ..._config.settings import Settings
from ..._errors import Refusal
from ..._network.listener import TCPListener
from ..._network.port import Port
from ..._network.reasons import NO_FILES
from ..._routes.lobby import Lobby
from ..._telemetry.log import event
from . import undocumented
from .connection import SSHConnection
from .library import asyncssh
from .options import OPTIONS, WINDOW, WINDOW_FOR_FILES, quieten
from .transport import SSHTransport

_ProtocolFactory = Callable[[str, int], asyncssh.SSHTCPSession[bytes]]


class SSHListener(TCPListener):
    """Speaks SSH on each admitted connection, and holds what they share: the host key, the rules and the lobby."""

    #: Makes asyncssh's side of a connection from the client's address and port. `prepare` sets it.
    new_protocol: _ProtocolFactory

    def __init__(self, port: Port, host_key: asyncssh.SSHKey, rules: Rules, lobby: Lobby, settings: Settings) -> None:
        self.rules = rules
        self.lobby = lobby
        self._host_key = host_key
        super().__init__(port, settings)

    async def prepare(self) -> None:
        quieten()
        undocumented.keep_passwords_as_typed()
        if lost := undocumented.missing():
            event("asyncssh_changed", level=logging.WARNING, version=asyncssh.__version__, without=", ".join(lost))
        # To asyncssh this listener is a tunnel, so the sockets, their limits and their PROXY headers stay with us.
        await asyncssh.listen(
            tunnel=cast(Any, self),
            server_factory=SSHConnection,
            server_host_keys=[self._host_key],
            window=WINDOW_FOR_FILES if self.lobby.files else WINDOW,
            **OPTIONS,
        )

    async def create_server(self, session_factory: _ProtocolFactory, *_address: object, **_options: object) -> object:
        """What `asyncssh.listen` calls on its tunnel, as `SSHClientConnection.create_server`."""
        self.new_protocol = session_factory
        return self

    def new_connection(self, address: str) -> SSHTransport:
        return SSHTransport(self, address)

    def log_refusal(self, refusal: Refusal, address: str, detail: str | None = None, user: str | None = None) -> None:
        level = logging.WARNING if refusal is NO_FILES else logging.INFO
        self.lobby.refusals.add(refusal, level=level, user=user, address=address, detail=detail)
