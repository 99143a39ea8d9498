"""The bridge between an admitted TCP connection and asyncssh, which takes it for a channel of its tunnel."""

from __future__ import annotations

import struct
from time import monotonic, thread_time
from typing import TYPE_CHECKING, Any, Final, cast

from ..._errors import Refusal
from ..._network.connection import TCPConnection
from . import reasons
from .options import VERSION

if TYPE_CHECKING:
    from .connection import SSHConnection
    from .library import asyncssh
    from .listener import SSHListener

#: A client whose burst of packets takes more processor time than this is not read for twice as long as it took.
MAX_BURST_TIME: Final = 0.002
#: Bytes that are too few to be a burst, and so are not timed.
_SMALL_READ: Final = 2048
KEEPALIVES_UNANSWERED: Final = 3

_MSG_DISCONNECT: Final = 1


class SSHTransport(TCPConnection):
    """Feeds a socket's bytes to asyncssh at a bounded pace, and checks that the client is still there."""

    _listener: SSHListener
    #: asyncssh's side of the connection, and ours. Both are None before admission and after the close.
    _protocol: asyncssh.SSHTCPSession[bytes] | None = None
    connection: SSHConnection | None = None
    _last_heard = 0.0
    _unanswered = _unsent = 0

    @property
    def in_use(self) -> bool:
        return bool(self.connection and self.connection.channels)

    @property
    def queued(self) -> int:
        """How many writes wait for the next flush."""
        return len(self._out)

    def admitted(self) -> None:
        self._protocol = self._listener.new_protocol(self.address, 0)
        self._protocol.connection_made(cast(Any, self))

    def received(self, data: bytes) -> None:
        self._last_heard, self._unanswered = monotonic(), 0
        protocol, connection = self._protocol, self.connection
        if protocol is None or connection is None:
            return
        if len(data) <= _SMALL_READ:
            protocol.data_received(data, None)
        else:
            before = thread_time()
            protocol.data_received(data, None)
            if (took := thread_time() - before) > MAX_BURST_TIME:
                self.throttle(2 * took)
        connection.after_read(len(data))

    def resume_writing(self) -> None:
        super().resume_writing()
        if self.connection:
            self.connection.caught_up()

    def write_disconnect(self, refusal: Refusal) -> None:
        code = reasons.disconnect_code(refusal)
        if self.connection is None:
            self._out.append(f"SSH-2.0-{VERSION}\r\n".encode() + _plain_disconnect(code, refusal.message))
        elif not self.connection.drop_terminals(refusal.message):
            # OpenSSH exits as soon as it reads this, without showing the output that would put a terminal back.
            self.connection.ssh.disconnect(code, refusal.message)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        protocol, self._protocol, self.connection = self._protocol, None, None
        if protocol:
            protocol.connection_lost(None)

    def get_extra_info(self, name: str, default: object = None) -> object:
        return {"peername": (self.address, 0), "tcp": self, "listener": self._listener}.get(name, default)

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
        elif self.connection and monotonic() - self._last_heard > self._listener.settings.keepalive / 2:
            self._unanswered += 1
            # A client that wakes after we have closed fails on its second reply, before it shows our last output.
            if self._unanswered == 1:
                self.connection.send_keepalive()
        self.keep_alive()


def _plain_disconnect(code: int, message: str) -> bytes:
    """An unencrypted disconnect packet (RFC 4253 section 11.1). Clients show that, but not a plain line of text."""
    text = message.encode()
    payload = struct.pack(">BII", _MSG_DISCONNECT, code, len(text)) + text + bytes(4)
    padding = 4 + -(len(payload) + 9) % 8
    return struct.pack(">IB", 1 + len(payload) + padding, padding) + payload + bytes(padding)
