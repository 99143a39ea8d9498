"""Every use of a name that asyncssh does not document.

Each is looked up before it is used. When a release renames one, users still log in and work, the server logs what
`missing` returns, and only the nicety in NICETIES is lost.
"""

import asyncio
import inspect
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, Final

from .library import asyncssh

#: The methods of a connection that are used, each with its parameters and what it is for.
NICETIES: Final = {
    "validate_public_key": ("username alg key_data msg signature", "judging each key as it signs"),
    "send_userauth_failure": ("partial_success", "looking for a watcher's key among several"),
    "_make_global_request": ("request args", "pacing slow links"),
    "send_packet": ("pkttype args handler", "leaving out an empty packet before each one"),
}
_MSG_IGNORE: Final = 2

#: `judge(user, key or certificate, whether it has signed, asyncssh's own check of both)` answers a request to log in.
KeyJudge = Callable[[str, bytes, bool, Callable[[], Awaitable[bool]]], Awaitable[bool]]


@cache
def _has(name: str) -> bool:
    method = getattr(asyncssh.SSHServerConnection, name, None)
    return callable(method) and list(inspect.signature(method).parameters)[1:] == NICETIES[name][0].split()


def missing() -> list[str]:
    """What the installed asyncssh leaves the server without."""
    return [purpose for name, (_, purpose) in NICETIES.items() if not _has(name)]


def keep_passwords_as_typed() -> None:
    """Stop asyncssh from normalising passwords, and from hanging up on one that has an emoji."""
    module: Any = sys.modules.get("asyncssh.auth")
    if hasattr(module, "saslprep"):
        module.saslprep = lambda password: password


def hook_login(connection: Any, judge: KeyJudge, is_partial: Callable[[], bool]) -> bool:
    """Have `judge` answer for each key, and `is_partial` say whether a refusal is SSH's "partial success".

    Returns whether both will be called. asyncssh's own callbacks do not tell an offered key from one that has signed,
    and do not show the key inside a certificate.
    """
    if _has("validate_public_key"):
        validate = connection.validate_public_key

        async def validate_public_key(username: str, alg: bytes, key_data: bytes, msg: bytes, signature: bytes) -> bool:
            return await judge(
                username, key_data, bool(msg), partial(validate, username, alg, key_data, msg, signature)
            )

        connection.validate_public_key = validate_public_key
    if _has("send_userauth_failure"):
        send_failure = connection.send_userauth_failure

        def send_userauth_failure(partial_success: bool) -> None:
            connection._next_service = b"ssh-userauth"  # Paramiko asks for the service again before each attempt.
            send_failure(is_partial())

        connection.send_userauth_failure = send_userauth_failure
    return _has("validate_public_key") and _has("send_userauth_failure")


def skip_empty_packets(connection: Any) -> None:
    """Leave out the empty packet that asyncssh sends before each one. Only CBC needs it, which is not offered."""
    if _has("send_packet"):
        connection.send_packet = partial(_send_unless_empty, connection.send_packet)


def _send_unless_empty(send: Callable[..., None], kind: int, *fields: bytes, **options: object) -> None:
    if kind != _MSG_IGNORE:
        send(kind, *fields, **options)


def unhook(connection: Any) -> None:
    """Free what the functions above have made. Each refers to the connection, and so would keep it alive."""
    for name in NICETIES:
        with suppress(AttributeError):
            delattr(connection, name)


def ping(connection: Any, answered: Callable[[object], None]) -> bool:
    """Send a request that every client answers, and call `answered` then. Returns False if none could be sent."""
    if not _has("_make_global_request"):
        return False
    # A task would send it on the loop's next turn, and so neither in its place among the output nor in the same write.
    asking = connection._make_global_request(b"keepalive@openssh.com")
    try:
        answer = next(asking.__await__(), None)
    finally:
        asking.close()
    if isinstance(answer, asyncio.Future):
        answer.add_done_callback(answered)
    return isinstance(answer, asyncio.Future)


def send_window(channel: object) -> int:
    """The bytes that a client will still take on a channel, which shows a blocked terminal early. 0 if not known."""
    return getattr(channel, "_send_window", 0)
