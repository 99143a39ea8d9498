"""Why a connection is refused before it has logged in, whatever its protocol."""

from typing import Final

from .._errors import Refusal

BUSY: Final = Refusal("max_handshakes", "This server is busy with other logins. Please try again in a moment.")
NO_FILES: Final = Refusal("open_files", "This server is full. Please try again later.")
TOO_OFTEN: Final = Refusal(
    "max_connections_per_minute", "There are too many new connections from your address. Please wait a minute."
)
BAD_PROXY_HEADER: Final = Refusal("proxy_header", "A connection from this address must begin with a PROXY header.")
UNTRUSTED_PROXY: Final = Refusal("untrusted_proxy", "PROXY headers are not taken from this address.")
LOGIN_TIMEOUT: Final = Refusal("login_timeout", "Logging in took too long.")
