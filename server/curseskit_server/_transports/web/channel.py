"""One page's WebSocket. It implements the `Channel` and `Frontend` protocols that the lobby uses."""

from __future__ import annotations

import asyncio
import hashlib
from time import monotonic
from typing import TYPE_CHECKING, Final
from urllib.parse import unquote

import msgspec

from ..._auth.visitor import Visitor
from ..._errors import CLOSING, Refusal
from ..._network.pacer import Pacer
from ..._remote.shares import split_token
from ..._sessions.channel import CONNECTION_FAILED, ChannelHandler, Request, SessionStatus
from ..._sessions.refusal import INTERNAL_ERROR
from ..._telemetry.faults import internal_error
from . import messages, reasons
from .http import HEAD_TIME
from .websocket import MAX_MESSAGE, WebSocket

if TYPE_CHECKING:
    from .connection import WebConnection
    from .gate import Verdict
    from .listener import WebListener

#: Seconds for which a session waits for its page to come back, even without --linger.
GRACE: Final = 60.0
#: Bytes of input that the page may send before the session has taken them.
INPUT_WINDOW: Final = 64 * 1024
_TERM: Final = "xterm-256color"
_ENVIRON: Final = {"COLORTERM": "truecolor"}
#: Who comes by a link for watching.
_ONLOOKER: Final = Visitor("onlooker", may_run=False)

_encode: Final = msgspec.json.Encoder().encode
_decode: Final = msgspec.json.Decoder(messages.FromPage).decode
_PING: Final = _encode(messages.PingMessage())


class WebChannel(WebSocket):
    """Waits for the page to say what it wants, hands it to the lobby, and then carries its input and output."""

    def __init__(self, connection: WebConnection, listener: WebListener, verdict: Verdict) -> None:
        super().__init__(connection)
        self._listener = listener
        #: What the gate said of this browser, until the page has opened.
        self._verdict: Verdict | None = verdict
        self._request: Request | None = None
        self._handler: ChannelHandler | None = None
        self._pacer = Pacer()
        self._held = bytearray()
        self._paused = False
        #: Bytes of input that the session has taken, and that the page has not been given room for again.
        self._taken = 0
        self._session: SessionStatus | None = None
        self._last_words: str | None = None
        self._sharing: asyncio.Task[None] | None = None
        connection.after(HEAD_TIME, lambda: connection.refuse(reasons.SLOW_REQUEST))

    # What the lobby calls.

    @property
    def behind(self) -> bool:
        return self._connection.stalled or self._pacer.full

    def write(self, data: bytes) -> None:
        if self._pacer.is_small(len(data)):
            self.queue_binary(data)
        else:
            before, after = self._pacer.pings_around(len(data), monotonic())
            if before:
                self.queue_text(_PING)
            self.queue_binary(data)
            if after:
                self.queue_text(_PING)
        self.flush()

    write_error = write

    def pause_reading(self) -> None:
        self._paused = True

    def resume_reading(self) -> None:
        self._paused = False
        while self._held and not self._paused:
            piece = bytes(self._held[:MAX_MESSAGE])
            del self._held[:MAX_MESSAGE]
            self._pass_on(piece)

    def exit(self, status: int) -> None:
        # If a relay has broken, the page looks for its session.
        if status != CONNECTION_FAILED or not self._last_words:
            self._tell(messages.EndMessage(status, self._last_words))
        self.close()
        self.lost()

    finish = exit

    def show_session(self, session: SessionStatus | None) -> None:
        self._session = session
        self._tell(messages.SessionMessage(session))

    def show_last_words(self, message: str) -> None:
        self._last_words = message

    # What the connection calls.

    def writable(self) -> None:
        if self._handler and not self.behind:
            self._handler.caught_up()

    def say_refusal(self, refusal: Refusal) -> None:
        if refusal not in (reasons.SILENT, reasons.SLOW_REQUEST):  # After these, the page should come back.
            self._tell(messages.EndMessage(1, refusal.message))
        self.close()

    def lost(self) -> None:
        handler, self._handler, self._verdict = self._handler, None, None
        self._held.clear()
        if handler:
            handler.lost()

    # What the page sends.

    def binary_received(self, data: bytes) -> None:
        if self._verdict or len(self._held) + len(data) > INPUT_WINDOW:
            self._connection.refuse(reasons.BAD_MESSAGE, "input that there is no room for")
        elif self._paused or self._held:
            self._held += data
        else:
            self._pass_on(data)

    def _pass_on(self, data: bytes) -> None:
        if self._handler:
            self._handler.received(data)
            self._taken += len(data)
            if self._taken >= INPUT_WINDOW // 2:
                self._tell(messages.RoomMessage(self._taken))
                self._taken = 0

    def text_received(self, text: bytes) -> None:
        try:
            message = _decode(text)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            self._connection.refuse(reasons.BAD_MESSAGE)  # Its text is not logged, since it may hold a token.
            return
        match message:
            case messages.OpenMessage() if self._verdict:
                verdict, self._verdict = self._verdict, None
                self._open(message, verdict)
            case messages.ResizeMessage(rows, cols) if self._handler:
                self._handler.resized(rows, cols)
            case messages.PongMessage():
                was_full = self._pacer.full
                self._pacer.answered(monotonic())
                if was_full:
                    self.writable()
            case messages.ShareMessage() | messages.UnshareMessage() if self._session and not self._sharing:
                self._sharing = asyncio.create_task(
                    self._share(self._session.id, isinstance(message, messages.ShareMessage))
                )

    def _open(self, opening: messages.OpenMessage, verdict: Verdict) -> None:
        listener, connection = self._listener, self._connection
        visitor = verdict.visitor if opening.share is None else _ONLOOKER
        if not listener.accepting:
            connection.refuse(CLOSING)
            return
        if visitor is None:
            if verdict.refusal:
                listener.log_refusal(verdict.refusal, connection.address)
            self._tell(listener.how_to_get_in(verdict.refusal))
            connection.close()
            return
        listener.admission.discard(connection)
        keepalive = listener.settings.keepalive
        connection.after(keepalive, self._keep_alive)
        signed_in = verdict.signed_in and opening.share is None
        lobby = listener.lobby
        homes = list(lobby.files.apps) if lobby.files and visitor.identity and visitor.may_run else []
        self.queue_text(_encode(messages.WelcomeMessage(visitor.name, signed_in, lobby.banner, keepalive, homes)))
        self._tell(messages.RoomMessage(INPUT_WINDOW))
        if opening.share is None:
            # The hash is what passes to other processes.
            session_id, ticket = opening.session, hashlib.sha256(opening.ticket.encode()).hexdigest()
            route = listener.browsers.opening(unquote(opening.place), opening.purpose, session_id)
        else:
            session_id, ticket = split_token(opening.share)
            route = listener.browsers.watching(session_id)
        self._request = Request(
            visitor,
            connection.address,
            transport="web",
            term=_TERM,
            size=(opening.rows, opening.cols),
            environ=_ENVIRON,
            endpoints=connection.endpoints,
            grace=GRACE,
            ticket=ticket,
        )
        self._handler = listener.lobby.admit(self._request, self, route, frontend=self)

    async def _share(self, session_id: str, wanted: bool) -> None:
        assert self._request
        try:
            if not wanted:
                await self._listener.browsers.shares.revoke(session_id, self._request)
            elif token := await self._listener.browsers.shares.share(session_id, self._request):
                self._tell(messages.SharedMessage(self._listener.browsers.watching_url(token)))
        except Exception as error:
            internal_error(error, address=self._request.address)
            self._connection.disconnect(Refusal("internal_error", INTERNAL_ERROR))
        finally:
            self._sharing = None

    def _keep_alive(self) -> None:
        self._connection.after(self._listener.settings.keepalive, self._keep_alive)
        self.queue_text(_encode(messages.AliveMessage()))
        self.probe()

    def _tell(self, message: messages.PageMessage) -> None:
        self.queue_text(_encode(message))
        self.flush()
