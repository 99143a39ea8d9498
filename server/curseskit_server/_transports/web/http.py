"""HTTP/1.1 on one connection, by h11: requests in turn, each within its bounds of size and time."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import TYPE_CHECKING, Final
from urllib.parse import parse_qsl

import h11

from ..._errors import Refusal, Refused
from ..._network.metrics_endpoint import SSH_GREETING
from ..._sessions.refusal import INTERNAL_ERROR
from ..._telemetry.faults import internal_error
from . import reasons

if TYPE_CHECKING:
    from .connection import Speaker, WebConnection
    from .listener import WebListener

MAX_HEAD: Final = 32 * 1024
MAX_FORM: Final = 16 * 1024
#: Seconds for a request's head to arrive, from the connection or from the last response.
HEAD_TIME: Final = 10.0
MAX_REQUESTS: Final = 100

Headers = Sequence[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class Response:
    status: HTTPStatus
    body: bytes = b""
    kind: str = "text/plain; charset=utf-8"
    headers: Headers = ()
    cache: str = "no-store"
    #: For SWITCHING_PROTOCOLS: makes what speaks on the connection from then on.
    successor: Callable[[], Speaker] | None = None


def in_words(status: HTTPStatus, text: str, headers: Headers = ()) -> Response:
    return Response(status, f"{text}\n".encode(), headers=headers)


class HTTPRequest:
    """A request whose head has been read."""

    def __init__(self, head: h11.Request, server: HTTPServer, connection: WebConnection) -> None:
        self.method = head.method.decode()
        #: Both are still percent-encoded.
        self.path, _, self.query = head.target.decode("latin-1").partition("?")
        self.headers = [(name.decode(), value.decode("latin-1")) for name, value in head.headers]
        self.body = server.body()
        self.connection = connection
        #: Whether the connection is to be closed after the response.
        self.is_last = False
        self.on_progress: Callable[[], None] = lambda: None
        self._server = server

    def progress(self) -> None:
        """Say that a long body has moved on, in either direction, which gives the request its time anew."""
        self._server.renew_time()
        self.on_progress()

    async def stream(self, head: Response, size: int, pieces: AsyncIterator[bytes]) -> None:
        """Send a response whose body of `size` bytes comes in pieces, each when the client has taken the last."""
        self._server.send_head(head, size, last=True)
        async for piece in pieces:
            await self._server.send_piece(piece)
            self.progress()

    def values(self, name: str) -> list[str]:
        """The values of all the headers with this name, which is given in lower case."""
        return [value for each, value in self.headers if each == name]

    def header(self, name: str) -> str:
        return ", ".join(self.values(name))

    def cookie(self, name: str) -> str | None:
        # http.cookies would drop every cookie for the sake of one, of another site on this host, that it cannot read.
        pairs = (pair.strip().partition("=") for pair in ";".join(self.values("cookie")).split(";"))
        return next((value for each, _, value in pairs if each == name), None)

    async def form(self) -> dict[str, str]:
        """Read the body as a form. Raises Refused."""
        data = bytearray()
        async for piece in self.body:
            data += piece
            if len(data) > MAX_FORM:
                raise Refused(reasons.LONG_BODY)
        return dict(parse_qsl(data.decode(errors="replace"), keep_blank_values=True))


class HTTPServer:
    """Reads a connection's requests, and sends the listener's answers. The client is read only while it is awaited."""

    def __init__(self, connection: WebConnection, listener: WebListener) -> None:
        self._connection = connection
        self._listener = listener
        self._h11 = h11.Connection(h11.SERVER, MAX_HEAD)
        self._task: asyncio.Task[None] | None = None
        self._arrived, self._writable = asyncio.Event(), asyncio.Event()

    def start(self) -> None:
        self._task = asyncio.create_task(self._serve())

    # What the connection calls.

    def received(self, data: bytes) -> None:
        self._h11.receive_data(data)
        self._connection.hold_input(self._arrived.is_set())
        self._arrived.set()

    def writable(self) -> None:
        self._writable.set()

    def say_refusal(self, refusal: Refusal) -> None:
        with suppress(h11.LocalProtocolError):  # A response has begun already.
            self._send(in_words(reasons.status_of(refusal), refusal.message), last=True)

    def lost(self) -> None:
        if self._task:
            self._task.cancel()

    # Requests.

    async def _serve(self) -> None:
        connection = self._connection
        try:
            for remaining in reversed(range(MAX_REQUESTS)):
                if not (head := await self._next_head()):
                    break
                async with asyncio.timeout(self._listener.settings.login_timeout) as self._time:
                    response = await self._listener.respond(request := HTTPRequest(head, self, connection))
                    if response is None or self._h11.our_state is h11.SEND_BODY:
                        break  # The client can tell by its length whether a streamed body is whole.
                    if response.successor:
                        self._switch(response, response.successor)
                        return
                    last = request.is_last or not (self._skip_to_end() and remaining)
                    self._send(response, last=last, with_body=head.method != b"HEAD")
                    await self._drained()
                if self._h11.our_state is not h11.DONE:
                    break
                self._h11.start_next_cycle()
        except Refused as refused:
            connection.refuse(refused.refusal)
        except h11.RemoteProtocolError as error:  # Its text is not logged, since it may quote a cookie.
            too_long = error.error_status_hint == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
            connection.refuse(reasons.LONG_HEAD if too_long else reasons.BAD_REQUEST)
        except TimeoutError:
            connection.refuse(reasons.SLOW_REQUEST)
        except Exception as error:
            internal_error(error, address=connection.address)
            with suppress(h11.LocalProtocolError):
                self._send(in_words(HTTPStatus.INTERNAL_SERVER_ERROR, INTERNAL_ERROR), last=True)
        connection.close()

    async def _next_head(self) -> h11.Request | None:
        """The next request, or None if the client asks nothing, as a browser with a spare connection does."""
        try:
            async with asyncio.timeout(min(HEAD_TIME, self._listener.settings.login_timeout)):
                while (head := self._h11.next_event()) is h11.NEED_DATA:
                    if self._h11.trailing_data[0].startswith(SSH_GREETING):
                        raise Refused(reasons.BAD_REQUEST)
                    await self._more()
        except TimeoutError:
            if self._h11.trailing_data[0]:
                raise
            return None
        assert isinstance(head, h11.Request)
        if len(head.target) + sum(len(name) + len(value) for name, value in head.headers) > MAX_HEAD:
            raise Refused(reasons.LONG_HEAD)
        return head

    def renew_time(self) -> None:
        if not self._time.expired():
            self._time.reschedule(asyncio.get_running_loop().time() + self._listener.settings.login_timeout)

    async def body(self) -> AsyncIterator[bytes]:
        if self._h11.they_are_waiting_for_100_continue:
            self._connection.send(self._h11.send(h11.InformationalResponse(status_code=100, headers=[])))
        while not isinstance(event := self._h11.next_event(), h11.EndOfMessage):
            if isinstance(event, h11.Data):
                yield event.data
            else:
                await self._more()

    def _skip_to_end(self) -> bool:
        """Whether the request has ended. If a body remains unread, the connection cannot take another."""
        if self._h11.their_state is h11.SEND_BODY:
            self._h11.next_event()
        return self._h11.their_state is not h11.SEND_BODY

    async def _more(self) -> None:
        self._arrived.clear()
        self._connection.hold_input(False)
        await self._arrived.wait()

    # Responses.

    def send_head(self, response: Response, size: int, *, last: bool) -> None:
        self._connection.send(self._head(response, size, last))

    async def send_piece(self, piece: bytes) -> None:
        self._connection.send(self._h11.send(h11.Data(piece)))
        await self._drained()

    def _send(self, response: Response, *, last: bool, with_body: bool = True) -> None:
        data = self._head(response, len(response.body), last)
        if with_body:
            data += self._h11.send(h11.Data(response.body))
        self._connection.send(data + self._h11.send(h11.EndOfMessage()))

    def _head(self, response: Response, size: int, last: bool) -> bytes:
        headers = [
            ("Content-Type", response.kind),
            ("Content-Length", str(size)),
            ("Cache-Control", response.cache),
            *response.headers,
            *self._listener.site.headers,
            *([("Connection", "close")] if last else []),
        ]
        return self._h11.send(h11.Response(status_code=response.status, reason=response.status.phrase, headers=headers))

    async def _drained(self) -> None:
        while self._connection.stalled:
            self._writable.clear()
            await self._writable.wait()

    def _switch(self, response: Response, successor: Callable[[], Speaker]) -> None:
        if not self._skip_to_end():
            raise Refused(reasons.BAD_REQUEST)
        status, headers = response.status, list(response.headers)
        head = h11.InformationalResponse(status_code=status, reason=status.phrase, headers=headers)
        self._connection.send(self._h11.send(head))
        speaker = successor()
        self._connection.switch_to(speaker)
        if early := self._h11.trailing_data[0]:
            speaker.received(early)
