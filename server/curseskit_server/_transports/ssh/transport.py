"""The bridge between an admitted TCP connection and asyncssh, which takes it for an asyncio transport."""

from __future__ import annotations

import asyncio
import struct
from time import monotonic
from typing import TYPE_CHECKING, Final, cast

from ..._errors import Refusal
from ..._network.connection import TCPConnection
from . import reasons
from .connection import SSHConnection
from .internals.options import VERSION

if TYPE_CHECKING:
    from .listener import SSHListener

#: A client that sends a burst of packets is not read again until it is back under this pace, so others get their turn.
MAX_PACKETS_PER_SECOND: Final = 10_000
_BURST: Final = 64
KEEPALIVES_UNANSWERED: Final = 3

_MSG_DISCONNECT: Final = 1


class SSHTransport(TCPConnection):
    """Feeds a socket's bytes to an SSHConnection at a bounded pace, and sends keepalives."""

    _listener: SSHListener
    #: None before admission and after the close.
    _ssh: SSHConnection | None = None
    _last_heard = 0.0
    _unanswered = _unsent = 0

    @property
    def in_use(self) -> bool:
        return bool(self._ssh and self._ssh.channels)

    def admitted(self) -> None:
        self._ssh = SSHConnection(self._listener, self)
        self._ssh.connection_made(cast(asyncio.Transport, self))

    def received(self, data: bytes) -> None:
        self._last_heard, self._unanswered = monotonic(), 0
        if self._ssh and (packets := self._ssh.feed(data)) > _BURST:
            self.throttle(packets / MAX_PACKETS_PER_SECOND)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._ssh:
            self._ssh.caught_up()

    def write_disconnect(self, refusal: Refusal) -> None:
        code = reasons.disconnect_code(refusal)
        if self._ssh is None:
            self._out.append(f"SSH-2.0-{VERSION}\r\n".encode() + _plain_disconnect(code, refusal.message))
        elif not self._ssh.drop_terminals(refusal.message):
            # OpenSSH exits as soon as it reads this, without showing the output that would put a terminal back.
            self._ssh.disconnect(code, refusal.message)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        ssh, self._ssh = self._ssh, None
        if ssh:
            ssh.connection_lost(None)

    def get_extra_info(self, name: str, default: object = None) -> object:
        return (self.address, 0) if name == "peername" else default

    abort = TCPConnection.close  # asyncssh aborts right after writing its disconnect packet, which must still arrive.

    def keep_alive(self) -> None:
        """Check at each keepalive interval that the client is there. This replaces any deadline."""
        self._set_timer(self._listener.settings.keepalive, self._check_alive)

    def _check_alive(self) -> None:
        unsent = self._transport.get_write_buffer_size()
        if unsent < self._unsent:  # The client is reading, on a link so slow that our keepalive has yet to reach it.
            self._unanswered = 0
        self._unsent = unsent
        if self._unanswered >= KEEPALIVES_UNANSWERED:
            self.refuse(reasons.SILENT)
        elif self._ssh and monotonic() - self._last_heard > self._listener.settings.keepalive / 2:
            self._unanswered += 1
            # A client that wakes after we have closed fails on its second reply, before it shows our last output.
            if self._unanswered == 1:
                self._ssh.send_keepalive()
        self.keep_alive()


def _plain_disconnect(code: int, message: str) -> bytes:
    """An unencrypted disconnect packet (RFC 4253 section 11.1). Clients show that, but not a plain line of text."""
    text = message.encode()
    payload = struct.pack(">BII", _MSG_DISCONNECT, code, len(text)) + text + bytes(4)
    padding = 4 + -(len(payload) + 9) % 8
    return struct.pack(">IB", 1 + len(payload) + padding, padding) + payload + bytes(padding)
