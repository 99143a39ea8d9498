"""Serve curses apps over SSH."""

from ._auth.policies import AuthorizedKeys, Check, Guests, NoAuth
from ._errors import SetupError
from ._server import Server, serve
from ._settings import App

__all__ = ["App", "AuthorizedKeys", "Check", "Guests", "NoAuth", "Server", "SetupError", "serve"]
