"""One accepted TCP connection: its admission, its PROXY header, its flow control and its close."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Final, cast

from .._errors import Refusal
from .._telemetry.faults import internal_error
from . import reasons
from .addresses import parse_address
from .proxy import looks_like_header, parse_header

if TYPE_CHECKING:
    from .listener import TCPListener

#: With this much unsent we stop reading, or a client could pile up answers to requests by never reading them.
MAX_BACKLOG: Final = 256 * 1024
#: Closing with input unread resets the connection, which may lose our last bytes. The client gets this long to close.
CLOSE_WAIT: Final = 2.0


class TCPConnection(asyncio.BufferedProtocol):
    """A subclass speaks a protocol on the connection, once it has passed the listener's limits."""

    def __init__(self, listener: TCPListener, address: str) -> None:
        #: The client's address, which a balancer's PROXY header replaces.
        self.address = str(parse_address(address))
        #: Whether the socket has not taken all that was written.
        self.stalled = False
        #: Whether the server ended the connection, and not the client.
        self.dismissed = False
        self._listener = listener
        self._loop = listener.loop
        self._timer: asyncio.TimerHandle | None = None
        self._throttle: asyncio.TimerHandle | None = None
        #: The part of a PROXY header that has come, or None if none is awaited.
        self._header: bytes | None = None
        self._proxied_route: tuple[int, str, int] | None = None
        #: What the client has sent while its admission is being decided, or None at any other time.
        self._early: bytes | None = None
        self._out: list[bytes] = []
        self._flush_due = self._closing = self._backlogged = False
        self._first_read = True

    @property
    def endpoints(self) -> str:
        """The client's address and port, and then those that it connected to, with spaces between."""
        peer, own = (self._transport.get_extra_info(name) or ("0.0.0.0", 0) for name in ("peername", "sockname"))
        client_port, address, port = self._proxied_route or (peer[1], own[0], own[1])
        return f"{self.address} {client_port} {parse_address(address)} {port}"

    # What a subclass supplies.

    @property
    def in_use(self) -> bool:
        """Whether a server that is stopping should wait for this connection."""
        raise NotImplementedError

    def admitted(self) -> None:
        """Start the protocol."""
        raise NotImplementedError

    def received(self, data: bytes) -> None:
        raise NotImplementedError

    def write_disconnect(self, refusal: Refusal) -> None:
        """Tell the client why the connection ends. This may be called without `admitted`."""
        raise NotImplementedError

    # What asyncio calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(0, 0)
        self.set_deadline(reasons.LOGIN_TIMEOUT)
        if refusal := self._listener.add(self, self._transport.get_extra_info("socket").fileno()):
            self.refuse(refusal)
        elif self.address in self._listener.balancers:
            self._header = b""
            self._listener.admission.count(self)
        else:
            self._apply(b"")

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._listener.buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._closing:
            return
        data = bytes(self._listener.buffer[:nbytes])
        if self._header is not None:
            self._read_header(self._header + data)
            return
        if self._first_read:
            self._first_read = False
            if looks_like_header(data):
                self.refuse(reasons.UNTRUSTED_PROXY)
                return
        if self._early is not None:
            self._early += data
            self._regulate_reading()
            return
        self._flush_due = True
        self.received(data)
        self.flush()
        if self.stalled and self._transport.get_write_buffer_size() > MAX_BACKLOG:
            self._backlogged = True
            self._regulate_reading()

    def eof_received(self) -> None:
        self.drop()  # Closing would wait for a client that may never read again.

    def pause_writing(self) -> None:
        self.stalled = True

    def resume_writing(self) -> None:
        self.stalled = False
        if self._backlogged:
            self._backlogged = False
            self._regulate_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        if exc and not isinstance(exc, OSError):  # asyncio ends a connection whose protocol has raised.
            self.dismissed = True
            internal_error(exc, address=self.address)
        self._closing = True
        for timer in filter(None, (self._timer, self._throttle)):
            timer.cancel()
        self._listener.remove(self)

    # Admission.

    def _read_header(self, data: bytes) -> None:
        """Apply for the client's admission once its PROXY header is whole."""
        try:
            header = parse_header(data)
        except ValueError as error:
            self.refuse(reasons.BAD_PROXY_HEADER, str(error))
            return
        if header is None:
            self._header = data
            return
        self._header, self._first_read = None, False
        if header.address:
            self.address, self._proxied_route = str(parse_address(header.address)), header.route
        self._apply(data[header.size :])

    def _apply(self, early: bytes) -> None:
        self._early = early
        self._listener.admission.apply(self)

    def admit(self) -> None:
        """Start the protocol, and give it what the client has sent so far."""
        early = self._take_early()
        self._flush_due = True
        try:
            self.admitted()
            if early and not self._closing:
                self.received(early)
        except Exception as error:  # asyncio would only log it, and leave the connection open.
            self.dismissed = True
            internal_error(error, address=self.address)
            self.drop()
        self.flush()

    def _take_early(self) -> bytes | None:
        early, self._early = self._early, None
        if early:
            self._regulate_reading()
        return early

    def set_deadline(self, refusal: Refusal) -> None:
        """Refuse the client after the login timeout, unless the timer is set anew before that."""
        self._set_timer(self._listener.settings.login_timeout, partial(self.refuse, refusal))

    def _set_timer(self, seconds: float, callback: Callable[[], None]) -> None:
        """Replace the connection's one timer. With 0 seconds it is only cancelled."""
        if not self._closing:
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_later(seconds, callback) if seconds else None

    # Reading and writing.

    def throttle(self, seconds: float) -> None:
        """Read nothing from the client for this long."""
        self._throttle = self._loop.call_later(seconds, self.throttle, 0) if seconds else None
        self._regulate_reading()

    def _regulate_reading(self) -> None:
        if self._throttle or self._backlogged or self._early:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def write(self, data: bytes) -> None:
        """Queue bytes. They leave in one write with the next `flush`, or at the latest on the loop's next turn."""
        self._out.append(data)
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self.flush)

    def cork(self) -> None:
        """Promise to call `flush`, so that the writes until then need not schedule one."""
        self._flush_due = True

    def flush(self, data: bytes = b"") -> None:
        """Send what is queued, and then `data`, in one write."""
        self._flush_due = False
        if out := self._out:
            data = b"".join([*out, data])
            out.clear()
        if data and not self._closing and not self._transport.is_closing():
            self._transport.write(data)

    # Ending.

    def refuse(self, refusal: Refusal, detail: str | None = None) -> None:
        """Log and count a refusal, and disconnect the client."""
        if not self._closing:
            self._listener.log_refusal(refusal, self.address, detail)
            self.disconnect(refusal)

    def disconnect(self, refusal: Refusal) -> None:
        """Tell the client the reason, and close."""
        if not self._closing:
            self.dismissed = True
            self.write_disconnect(refusal)
            self.close()

    def close(self) -> None:
        """Send what is queued and close our direction. The socket goes when the client closes, or after CLOSE_WAIT."""
        if self._closing:
            return
        self.flush()
        self._set_timer(CLOSE_WAIT, self.drop)
        self._closing = True
        self._take_early()
        with suppress(OSError):
            self._transport.write_eof()
        self._listener.mark_half_closed(self)

    def drop(self) -> None:
        """Close the socket now, and discard whatever is unsent."""
        self._closing = True
        self._listener.admission.discard(self)
        self._transport.abort()
