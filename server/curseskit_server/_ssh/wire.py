"""Our own protocol between a socket and asyncssh, to which it is the transport."""

from __future__ import annotations

import asyncio
import struct
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, Final, cast

from .._limits import parse_address
from .._live.refusal import Refusal
from .._network.proxy import looks_like_header, parse_header
from . import refusals
from .connection import Connection
from .internals import VERSION

if TYPE_CHECKING:
    from .door import Door

#: With this much unsent we stop reading, or a client could pile up answers to requests by never reading them.
MAX_BACKLOG: Final = 256 * 1024
#: A client that sends a burst of packets is not read again until it is back under this pace, so others get their turn.
MAX_PACKETS_PER_SECOND: Final = 10_000
_BURST: Final = 64
KEEPALIVES_UNANSWERED: Final = 3
#: Closing with input unread resets the connection, and may lose our last words. So the client gets this long to close.
PARTING_TIME: Final = 2.0

_MSG_DISCONNECT: Final = 1


class Wire(asyncio.BufferedProtocol):
    """One TCP connection, from before its PROXY header to its close."""

    __slots__ = (
        "_backlogged",
        "_closing",
        "_door",
        "_first",
        "_header",
        "_heard",
        "_joining",
        "_loop",
        "_out",
        "_rest",
        "_timer",
        "_transport",
        "_unanswered",
        "_unsent",
        "address",
        "connection",
        "dismissed",
        "stalled",
    )

    def __init__(self, door: Door, address: str) -> None:
        self.address = str(parse_address(address))
        self.connection: Connection | None = None
        #: Whether the socket has not taken all that was written.
        self.stalled = False
        #: Whether it was we who ended it.
        self.dismissed = False
        self._door = door
        self._loop = door.loop
        self._timer: asyncio.TimerHandle | None = None
        self._header: bytes | None = None
        self._out: list[bytes] = []
        self._joining = self._closing = self._backlogged = False
        self._rest: asyncio.TimerHandle | None = None
        self._first = True
        self._heard = 0.0
        self._unanswered = self._unsent = 0

    # The socket's side.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(0, 0)
        self.expect(refusals.LOGIN_TIMEOUT)
        if refusal := self._door.arrived(self, self._transport.get_extra_info("socket").fileno()):
            self.refuse(refusal)
        elif self.address in self._door.balancers:
            self._header = b""
            self._door.has_room_for(self)
        else:
            self._start()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._door.buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._closing:
            return
        data = bytes(self._door.buffer[:nbytes])
        self._heard, self._unanswered = monotonic(), 0
        if self._header is not None:
            data = self._after_header(self._header + data)
        elif self._first:
            self._first = False
            if looks_like_header(data):
                self.refuse(refusals.UNTRUSTED_PROXY)
        if self.connection and not self._closing:
            self._joining = True
            packets = self.connection.feed(data)
            self.flush()
            if packets > _BURST:
                self._rest = self._loop.call_later(packets / MAX_PACKETS_PER_SECOND, self._rested)
                self._regulate_reading()
            if self.stalled and self._transport.get_write_buffer_size() > MAX_BACKLOG:
                self._backlogged = True
                self._regulate_reading()

    def eof_received(self) -> None:
        self.cut()  # Closing would wait for a client that may never read again.

    def pause_writing(self) -> None:
        self.stalled = True

    def resume_writing(self) -> None:
        self.stalled = False
        if self._backlogged:
            self._backlogged = False
            self._regulate_reading()
        if self.connection:
            self.connection.caught_up()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closing = True
        self._set_timer(0)
        if self._rest:
            self._rest.cancel()
        self._door.left(self)
        connection, self.connection = self.connection, None
        if connection:
            connection.connection_lost(None)

    def _after_header(self, data: bytes) -> bytes:
        try:
            header = parse_header(data)
        except ValueError as error:
            self.refuse(refusals.BAD_PROXY_HEADER, str(error))
            return b""
        if header is None:
            self._header = data
            return b""
        self._header, self._first = None, False
        if header.address:
            self.address = str(parse_address(header.address))
        self._start()
        return data[header.size :]

    def _start(self) -> None:
        if not self._door.rate.allows(self.address, self._loop.time()):
            self.refuse(refusals.TOO_OFTEN)
        elif self._door.has_room_for(self):
            self.connection = Connection(self._door, self)
            self._joining = True
            self.connection.connection_made(cast(asyncio.Transport, self))
            self.flush()

    def _regulate_reading(self) -> None:
        if self._rest or self._backlogged:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def _rested(self) -> None:
        self._rest = None
        self._regulate_reading()

    # asyncssh's side.

    def get_extra_info(self, name: str, default: object = None) -> object:
        return (self.address, 0) if name == "peername" else default

    def write(self, data: bytes) -> None:
        """Packets are joined until `flush`, or at the latest until the loop's next turn."""
        self._out.append(data)
        if not self._joining:
            self._joining = True
            self._loop.call_soon(self.flush)

    def abort(self) -> None:
        """Send what is left, and close when the client has."""
        if self._closing:
            return
        self.flush()
        self._closing = True
        self._set_timer(0)
        self._timer = self._loop.call_later(PARTING_TIME, self.cut)
        with suppress(OSError):
            self._transport.write_eof()
        self._door.parting(self)

    # Ours.

    def join(self) -> None:
        """The caller will flush."""
        self._joining = True

    def flush(self, data: bytes = b"") -> None:
        """Send what was written, and then `data`."""
        self._joining = False
        if out := self._out:
            data = b"".join([*out, data])
            out.clear()
        if data and not self._closing and not self._transport.is_closing():
            self._transport.write(data)

    def cut(self) -> None:
        self._closing = True
        self._transport.abort()

    def refuse(self, refusal: Refusal, detail: str | None = None) -> None:
        """End the connection, with words that an SSH client prints."""
        if self._closing:
            return
        self._door.refused(refusal, self.address, detail)
        self.part(refusal)

    def part(self, refusal: Refusal) -> None:
        if self._closing:
            return
        self.dismissed = True
        code = refusals.disconnect_code(refusal)
        if self.connection is None:
            self._out.append(f"SSH-2.0-{VERSION}\r\n".encode() + _plain_disconnect(code, refusal.message))
        elif not self.connection.drop_terminals(refusal.message):
            # OpenSSH exits as soon as it reads this, without showing the output that would put a terminal back.
            self.connection.disconnect(code, refusal.message)
        self.abort()

    def expect(self, otherwise: Refusal) -> None:
        """Give the client the time of one login to take its next step."""
        self._set_timer(self._door.settings.login_timeout, otherwise)

    def keep_alive(self) -> None:
        """Ask the client whether it is there whenever it has been silent. Its packets touch no timer."""
        self._set_timer(self._door.settings.keepalive)

    def _set_timer(self, seconds: float, refusal: Refusal | None = None) -> None:
        if self._closing and seconds:
            return
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self._time_passed, refusal) if seconds else None

    def _time_passed(self, refusal: Refusal | None) -> None:
        self._timer = None
        unsent = self._transport.get_write_buffer_size()
        if unsent < self._unsent:  # The client is reading, on a link so slow that our question has yet to reach it.
            self._unanswered = 0
        self._unsent = unsent
        if refusal or self._unanswered >= KEEPALIVES_UNANSWERED:
            self.refuse(refusal or refusals.SILENT)
            return
        if self.connection and monotonic() - self._heard > self._door.settings.keepalive / 2:
            self._unanswered += 1
            # A client that wakes after we have closed fails on its second reply, before it shows our last output.
            if self._unanswered == 1:
                self.connection.ask_if_alive()
        self.keep_alive()


def _plain_disconnect(code: int, message: str) -> bytes:
    """The packet of RFC 4253 section 11.1, as it is before any key exchange. A line of text would go unseen."""
    text = message.encode()
    payload = struct.pack(">BII", _MSG_DISCONNECT, code, len(text)) + text + bytes(4)
    padding = 4 + -(len(payload) + 9) % 8
    return struct.pack(">IB", 1 + len(payload) + padding, padding) + payload + bytes(padding)
