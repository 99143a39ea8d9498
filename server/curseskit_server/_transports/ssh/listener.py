"""The SSH port of one server."""

import logging

from ..._auth.policies import Rules
from ..._config.settings import Settings
from ..._errors import Refusal
from ..._network.listener import TCPListener
from ..._network.port import Port
from ..._network.reasons import NO_FILES
from ..._routes.lobby import Lobby
from .internals.options import server_options
from .library import asyncssh
from .transport import SSHTransport


class SSHListener(TCPListener):
    """Speaks SSH on each admitted connection, and holds what they share: the host key, the rules and the lobby."""

    def __init__(self, port: Port, host_key: asyncssh.SSHKey, rules: Rules, lobby: Lobby, settings: Settings) -> None:
        self.rules = rules
        self.lobby = lobby
        self.options = server_options(host_key)
        super().__init__(port, settings)

    def new_connection(self, address: str) -> SSHTransport:
        return SSHTransport(self, address)

    def log_refusal(self, refusal: Refusal, address: str, detail: str | None = None, user: str | None = None) -> None:
        level = logging.WARNING if refusal is NO_FILES else logging.INFO
        self.lobby.refusals.add(refusal, level=level, user=user, address=address, detail=detail)
