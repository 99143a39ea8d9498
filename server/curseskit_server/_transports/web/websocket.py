"""The WebSocket protocol on one connection, by the `websockets` library: its handshake, messages and keepalives."""

from __future__ import annotations

import logging
from collections.abc import Callable
from http import HTTPStatus
from typing import TYPE_CHECKING, Final

from websockets.datastructures import Headers
from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request
from websockets.protocol import Protocol, Side, State
from websockets.server import ServerProtocol

from ..._errors import Refused
from . import reasons
from .http import HTTPRequest, Response

if TYPE_CHECKING:
    from .connection import Speaker, WebConnection

MAX_MESSAGE: Final = 16 * 1024
#: A client that sends a burst of frames is not read again until it is back under this pace, so others get their turn.
MAX_FRAMES_PER_SECOND: Final = 10_000
_BURST: Final = 64
KEEPALIVES_UNANSWERED: Final = 3
#: Seconds for a client to take the last output and close.
CLOSE_TIMEOUT: Final = 30.0

# At the debug level the library logs every frame, with the keys and the tokens in it.
_NO_LOG: Final = logging.Logger("unused", logging.CRITICAL + 1)


def accept(request: HTTPRequest, successor: Callable[[], Speaker]) -> Response:
    """The response to a WebSocket's opening handshake. Raises Refused if the request is not one."""
    handshake = [pair for pair in request.headers if pair[0].startswith(("sec-websocket-", "connection", "upgrade"))]
    response = ServerProtocol(logger=_NO_LOG).accept(Request(request.path, Headers(handshake)))
    if response.status_code != HTTPStatus.SWITCHING_PROTOCOLS:
        raise Refused(reasons.NOT_A_SOCKET)
    return Response(HTTPStatus.SWITCHING_PROTOCOLS, headers=list(response.headers.raw_items()), successor=successor)


class WebSocket:
    """An open WebSocket. A subclass gives its messages a meaning."""

    def __init__(self, connection: WebConnection) -> None:
        self._connection = connection
        self._protocol = Protocol(Side.SERVER, state=State.OPEN, max_size=MAX_MESSAGE, logger=_NO_LOG)
        #: The start of a text message whose rest is to come, or None.
        self._text: bytes | None = None
        self._unanswered = self._unsent = 0

    def binary_received(self, data: bytes) -> None:
        """Called with each piece of a binary message."""
        raise NotImplementedError

    def text_received(self, text: bytes) -> None:
        raise NotImplementedError

    @property
    def is_open(self) -> bool:
        return self._protocol.state is State.OPEN

    def received(self, data: bytes) -> None:
        protocol, self._unanswered = self._protocol, 0
        protocol.receive_data(data)
        frames = protocol.events_received()
        for frame in frames:
            assert isinstance(frame, Frame)
            if frame.opcode is Opcode.TEXT or (frame.opcode is Opcode.CONT and self._text is not None):
                text = (self._text or b"") + frame.data
                self._text = None if frame.fin else text
                if frame.fin:
                    self.text_received(text)
            elif frame.opcode is Opcode.BINARY or frame.opcode is Opcode.CONT:
                self.binary_received(bytes(frame.data))
        self.flush()
        if protocol.close_rcvd:
            self._connection.close()
        elif protocol.parser_exc:
            self._connection.refuse(reasons.BAD_MESSAGE, type(protocol.parser_exc).__name__)
        elif len(frames) > _BURST:
            self._connection.throttle(len(frames) / MAX_FRAMES_PER_SECOND)

    def queue_binary(self, data: bytes) -> None:
        if self.is_open:
            self._protocol.send_binary(data)

    def queue_text(self, text: bytes) -> None:
        if self.is_open:
            self._protocol.send_text(text)

    def flush(self) -> None:
        """Send what is queued, in one write."""
        if pieces := self._protocol.data_to_send():
            self._connection.send(b"".join(pieces))

    def probe(self) -> None:
        """Ask whether the client is there, or end the connection if it has not answered for too long."""
        if (unsent := self._connection.unsent) < self._unsent:  # It is reading, on a slow link.
            self._unanswered = 0
        self._unsent = unsent
        self._unanswered += 1
        if self._unanswered > KEEPALIVES_UNANSWERED:
            self._connection.refuse(reasons.SILENT)
        elif self.is_open:
            self._protocol.send_ping(b"")
            self.flush()

    def close(self) -> None:
        """Send what is queued, and close once the client has taken it or CLOSE_TIMEOUT has passed."""
        if self.is_open:
            self._protocol.send_close(CloseCode.NORMAL_CLOSURE)
            self.flush()
            self._connection.after(CLOSE_TIMEOUT, self._connection.drop)
