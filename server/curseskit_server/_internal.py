"""What `curseskit_clients` uses of the server beyond its public names. It is no promise to users."""

from ._auth.policies import Auth
from ._config.apps import AppInFolder, to_app
from ._config.keywords import Servable, ServerOptions, check_keywords
from ._errors import cause_of
from ._hosts.app_modules import fresh_modules
from ._server import run_server
from ._telemetry.log import printable
from ._telemetry.tracebacks import app_traceback
from ._transports.ssh.library import asyncssh

__all__ = [
    "AppInFolder",
    "Auth",
    "Servable",
    "ServerOptions",
    "app_traceback",
    "asyncssh",
    "cause_of",
    "check_keywords",
    "fresh_modules",
    "printable",
    "run_server",
    "to_app",
]
