"""Why an SSH connection or channel is refused, and the protocol's code for each reason."""

from typing import Final

from ..._errors import BANNED, CLOSING, Refusal
from ..._network.reasons import BUSY, NO_FILES, TOO_OFTEN

TOO_MANY_ATTEMPTS: Final = Refusal(
    "max_login_attempts", "Too many attempts to log in. Name your key: ssh -o IdentitiesOnly=yes -i KEY"
)
NOT_ADMITTED: Final = Refusal("login_failed", "Permission denied.")
BAD_PROTOCOL: Final = Refusal("protocol", "Your client does not speak a kind of SSH that this server does.")
NO_USER: Final = Refusal("no_user", "A user name is needed.")
NO_SESSION: Final = Refusal("no_session", "This connection has no session, so it is closed.")
SILENT: Final = Refusal("keepalive", "Your client has stopped answering.")
FLOOD: Final = Refusal("flood", "Your client has sent too many requests.")
TOO_MANY_CHANNELS: Final = Refusal("max_channels", "This connection has too many channels that are not in use.")
RIGHTS_ENDED: Final = Refusal("rights_ended", "The key that this connection logged in with is no longer admitted.")
LONG_COMMAND: Final = Refusal("long_command", "That command is too long.")
NOT_A_SESSION: Final = Refusal("not_a_session", "This server has no file transfer or forwarding.")

#: The codes of RFC 4253 section 11.1.
_TOO_MANY_CONNECTIONS, _NO_MORE_AUTH_METHODS, _CONNECTION_LOST, _BY_APPLICATION = 12, 14, 10, 11


def disconnect_code(refusal: Refusal) -> int:
    if refusal in (BUSY, NO_FILES, TOO_OFTEN):
        return _TOO_MANY_CONNECTIONS
    if refusal in (TOO_MANY_ATTEMPTS, NO_USER):
        return _NO_MORE_AUTH_METHODS
    return _BY_APPLICATION if refusal in (CLOSING, BANNED) else _CONNECTION_LOST
