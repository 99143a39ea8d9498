"""Serve curses apps over SSH."""

from ._auth.policies import Account, AuthorizedKeys, Check, Guests, NoAuth
from ._config.settings import App
from ._errors import SetupError
from ._handle import Server
from ._server import serve
from ._sessions.session_info import SessionInfo

__all__ = [
    "Account",
    "App",
    "AuthorizedKeys",
    "Check",
    "Guests",
    "NoAuth",
    "Server",
    "SessionInfo",
    "SetupError",
    "serve",
]
