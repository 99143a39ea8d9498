"""One connection to the web port: its proxy, its TLS, and the protocol that it speaks for now."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from ..._errors import Refusal, Refused
from ..._network.addresses import parse_address
from ..._network.connection import TCPConnection
from ..._network.proxy import looks_like_header, parse_header
from . import reasons
from .http import HTTPServer
from .tls import TLS

if TYPE_CHECKING:
    from .listener import WebListener


class Speaker(Protocol):
    """What speaks on a connection: HTTP at first, and then perhaps a WebSocket."""

    def received(self, data: bytes) -> None: ...

    def writable(self) -> None:
        """The socket has taken all that was sent."""

    def say_refusal(self, refusal: Refusal) -> None: ...

    def lost(self) -> None: ...


class WebConnection(TCPConnection):
    """Passes plain bytes between a socket and its Speaker."""

    _listener: WebListener

    def __init__(self, listener: WebListener, address: str) -> None:
        super().__init__(listener, address)
        #: The address of the HTTP proxy that this connection is from, or None. Only then are its headers trusted.
        self.proxy: str | None = None
        self._http = HTTPServer(self, listener)
        self._speaker: Speaker = self._http
        self._tls: TLS | None = None
        self._holding = False

    @property
    def in_use(self) -> bool:
        return not isinstance(self._speaker, HTTPServer)

    def _read_header(self, data: bytes) -> None:
        """A balancer sends a PROXY header. An HTTP proxy sends none, and names the client in each request."""
        try:
            parse_header(data)
        except ValueError:
            if not looks_like_header(data):
                self.proxy, self._header, self._first_read, self._early = self.address, None, False, data
                self.admit()
                return
        super()._read_header(data)

    async def admit_forwarded(self, forwarded_for: str) -> None:
        """Take the client's address from a proxy's X-Forwarded-For, and apply its limits. Raises Refused."""
        assert self.proxy
        address, hops = self.proxy, forwarded_for.split(",") if forwarded_for else []
        while hops and address in self._listener.balancers:  # What comes before the last proxy's word is the client's.
            try:
                address = str(parse_address(hops.pop().strip()))
            except ValueError:
                raise Refused(reasons.BAD_FORWARDED_FOR) from None
        self.address, applicant = address, _ForwardedClient(address)
        self._listener.admission.apply(applicant)
        try:
            if refusal := await applicant.answer:
                raise Refused(refusal)
        finally:
            self._listener.admission.discard(applicant)

    def admitted(self) -> None:
        if certificate := self._listener.site.certificate:
            self._tls = TLS(certificate.context())
        self._set_timer(0, self.drop)
        self._http.start()

    def switch_to(self, speaker: Speaker) -> None:
        self._speaker = speaker
        del self._http
        self.hold_input(False)

    def received(self, data: bytes) -> None:
        if self._tls:
            try:
                data = self._tls.decrypt(data)
            except ssl.SSLError as error:
                self.refuse(reasons.BAD_TLS, error.reason)
                return
            self.flush(self._tls.encrypt())
        if data:
            self._speaker.received(data)

    def send(self, data: bytes) -> None:
        if self._tls:
            self.flush(self._tls.encrypt(data))
        elif not self._listener.site.certificate:
            self.flush(data)

    def hold_input(self, holding: bool) -> None:
        if holding != self._holding:
            self._holding = holding
            self._regulate_reading()

    def _regulate_reading(self) -> None:
        if self._holding and not self._closing:
            self._transport.pause_reading()
        else:
            super()._regulate_reading()

    def after(self, seconds: float, callback: Callable[[], None]) -> None:
        """Replace the connection's one timer."""
        self._set_timer(seconds, callback)

    @property
    def unsent(self) -> int:
        return self._transport.get_write_buffer_size()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._speaker.writable()

    def write_disconnect(self, refusal: Refusal) -> None:
        self._speaker.say_refusal(refusal)

    def close(self) -> None:
        self.hold_input(False)
        super().close()
        self._speaker.lost()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._speaker.lost()


class _ForwardedClient:
    """The client of one request that a proxy has passed on, as an Applicant."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.answer: asyncio.Future[Refusal | None] = asyncio.get_running_loop().create_future()

    def admit(self) -> None:
        self.refuse(None)

    def refuse(self, refusal: Refusal | None) -> None:
        if not self.answer.done():
            self.answer.set_result(refusal)
