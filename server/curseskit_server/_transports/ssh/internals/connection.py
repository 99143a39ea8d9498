"""asyncssh's server connection, changed to admit more clients, to cost less, and to call our hooks."""

from __future__ import annotations

import asyncio
import struct
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, Any, Final, cast

from ..ciphers import HEADER, TAG, Aead, ChaCha, Gcm, random_padding
from ..library import asyncssh

if TYPE_CHECKING:
    from .channel import BaseChannel

MAX_PACKET_BEFORE_LOGIN: Final = 35_000  # the least that RFC 4253 allows
MAX_PACKET_AFTER_LOGIN: Final = 256 * 1024
#: Packets that may wait for a key exchange to end.
MAX_DEFERRED: Final = 10_000

_Packet = asyncssh.packet.SSHPacket
_messages = asyncssh.constants
_IGNORE: Final = _messages.MSG_IGNORE
_DATA: Final = _messages.MSG_CHANNEL_DATA
#: The start of a data packet: the length of the padding, the packet's type, the channel, and the length of the data.
_DATA_HEAD: Final = struct.Struct(">BBII")
_send_packet: Final = asyncssh.SSHServerConnection.send_packet


def do_nothing(*_arguments: object, **_options: object) -> None:
    pass


class SmallEvent:
    """An event that has an asyncio.Event, of almost 1 KB, only once somebody waits for it."""

    __slots__ = ("_event", "_is_set")

    def __init__(self) -> None:
        self._event: asyncio.Event | None = None
        self._is_set = False

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        self._is_set = True
        if self._event:
            self._event.set()

    async def wait(self) -> None:
        if not self._is_set:
            self._event = self._event or asyncio.Event()
            await self._event.wait()


class _Silence:
    """A logger that does nothing. asyncssh's own format every packet even when off, and log commands unescaped."""

    info = warning = error = debug1 = debug2 = packet = staticmethod(do_nothing)

    def get_child(self, *_arguments: object, **_options: object) -> _Silence:
        return self


_SILENCE: Final[Any] = _Silence()


def _own_cipher(encryption: Any) -> Any:
    """Our cipher with the key and nonce of one of asyncssh's, or that one unchanged if we have none of its kind."""
    if isinstance(encryption, asyncssh.encryption.GCMEncryption):
        return Gcm(encryption._cipher._key, encryption._cipher._iv)
    if isinstance(encryption, asyncssh.encryption.ChachaEncryption):
        return ChaCha(encryption._cipher._key, encryption._cipher._adkey)
    return encryption


class _PasswordAuth(asyncssh.auth._ServerPasswordAuth):
    """Passes a password on as it was typed. asyncssh would normalise it, and hang up on one that has an emoji."""

    async def _start(self, packet: _Packet) -> None:
        is_change, password = packet.get_boolean(), packet.get_string()
        text = password.decode(errors="replace")
        if not is_change and text.encode() == password and await self._conn.validate_password(self._username, text):
            await self.send_success()
        else:
            self.send_failure()


class BaseConnection(asyncssh.SSHServerConnection):
    """The SSH protocol of one connection. A subclass supplies the hooks at the end, and asyncssh's for logging in."""

    log_sent_packet = log_received_packet = staticmethod(do_nothing)

    def __init__(self, loop: asyncio.AbstractEventLoop, options: asyncssh.SSHServerConnectionOptions) -> None:
        super().__init__(loop, options)
        self._logger = _SILENCE
        self._close_event = cast(asyncio.Event, SmallEvent())
        self._max_recv_pktlen = MAX_PACKET_BEFORE_LOGIN
        #: When set, the next failed login request is answered as a "partial success".
        self.partial_success = False

    @property
    def is_openssh(self) -> bool:
        return self._client_version.startswith(b"SSH-2.0-OpenSSH_")

    def signed_data(self, request: bytes) -> bytes:
        """The bytes that a client signs for this login request (RFC 4252 section 7)."""
        return asyncssh.packet.String(self._session_id) + request

    def send_ping(self) -> None:
        """Send a request that every client refuses. `ping_answered` is called for each refusal, in order."""
        self._send_global_request(b"keepalive@openssh.com", want_reply=True)

    def send_packet(self, pkttype: int, *args: bytes, handler: Any = None) -> None:
        # asyncssh sends an empty IGNORE before each packet. That defends CBC ciphers, which we do not offer.
        if pkttype != _IGNORE:
            _send_packet(self, pkttype, *args, handler=handler)

    def feed(self, data: bytes) -> int:
        """Handle bytes from the client, in place of `data_received`. Returns about how many packets they held."""
        before = self._recv_seq
        if self._auth_final and not self._inpbuf and self._recv_handler == self._recv_pkthdr:
            data = data[self._take_input(data) :]
        if data:
            self._inpbuf += data
            self._recv_data()
        if len(self._deferred_packets) > MAX_DEFERRED:
            self.flooded()
        return self._recv_seq - before

    def _take_input(self, data: bytes) -> int:
        """The fast path for whole, authentic data packets and the IGNOREs among them. Returns the bytes used.

        It stops before any other packet and changes no state for it, so that asyncssh handles or rejects that one.
        """
        cipher: Any = self._recv_encryption
        start = 0
        while isinstance(cipher, Aead) and self._transport and start + HEADER < len(data):
            number, header = self._recv_seq, data[start : start + HEADER]
            end = start + HEADER + int.from_bytes(cipher.length(number, header)) + TAG
            body = cipher.peek(number, header, data[start + HEADER : end]) if end <= len(data) else None
            if body is None or len(body) < _DATA_HEAD.size:
                break
            padding, kind, recipient, size = _DATA_HEAD.unpack_from(body)
            channel: Any = None
            if kind == _DATA and 0 < padding == len(body) - _DATA_HEAD.size - size:
                channel = self._channels.get(recipient)
                if not channel or channel._recv_state != "open" or size > channel._recv_window:
                    break
            elif kind != _IGNORE:
                break
            cipher.advance()
            self._recv_seq, start = (number + 1) & 0xFFFF_FFFF, end
            if channel:
                channel._accept_data(body[_DATA_HEAD.size : -padding])
        return start

    def seal_output(self, recipient: int, data: bytes) -> bytes | None:
        """Encrypt one data packet, which the caller must send next. Returns None if asyncssh must send the data."""
        cipher: Any = self._send_encryption
        new_keys_due = self._rekey_bytes_sent >= self._rekey_bytes or monotonic() >= self._rekey_time
        if new_keys_due or not self._kex_complete or not self._transport or not isinstance(cipher, Aead):
            return None
        padding = 4 + -(_DATA_HEAD.size + len(data) + 4) % self._send_blocksize
        body = _DATA_HEAD.pack(padding, _DATA, recipient, len(data)) + data + random_padding(padding)
        number = self._send_seq
        self._send_seq = (number + 1) & 0xFFFF_FFFF
        self._rekey_bytes_sent += len(body)
        return cipher.seal(number, len(body).to_bytes(HEADER), body)

    def send_newkeys(self, k: bytes, h: bytes) -> None:
        self._client_kexinit = self._server_kexinit = b""  # This frees two kilobytes that are not used again.
        super().send_newkeys(k, h)
        self._send_encryption = _own_cipher(self._send_encryption)
        self._next_recv_encryption = _own_cipher(self._next_recv_encryption)
        self.caught_up()

    async def _process_kexinit(self, pkttype: int, pktid: int, packet: _Packet) -> None:
        # RFC 4253 section 7: a guessed packet is ignored unless both sides put the same key exchange and host key
        # algorithm first. asyncssh compares the guess with the negotiated exchange, which locks Dropbear out.
        proposal = _Packet(packet.get_remaining_payload())
        await super()._process_kexinit(pkttype, pktid, packet)
        proposal.get_bytes(16)
        exchanges, host_keys, *_ = [proposal.get_namelist() for _ in range(10)]
        guessed_right = (exchanges[0], host_keys[0]) == (self._kex_algs[0], next(iter(self._server_host_keys)))
        self._ignore_first_kex = proposal.get_boolean() and not guessed_right

    def _process_service_request(self, pkttype: int, pktid: int, packet: _Packet) -> None:
        if self._auth_in_progress:  # Paramiko asks for the service again before each attempt.
            self._next_service = b"ssh-userauth"
        super()._process_service_request(pkttype, pktid, packet)

    async def _finish_userauth(self, begin_auth: bool, method: bytes, packet: _Packet) -> None:
        # asyncssh's version builds a new set of options for each connection, in a thread.
        if not self._transport:
            return
        if self.login_requested(self._username, method.decode("ascii", "replace")):
            await self.send_userauth_success()
        elif self._transport and method == b"password" and self.password_auth_supported():
            self._auth = _PasswordAuth(self, self._username, method, packet)
        elif self._transport:
            self._auth = asyncssh.auth.lookup_server_auth(self, self._username, method, packet)

    def send_userauth_failure(self, partial_success: bool) -> None:
        super().send_userauth_failure(self.partial_success)
        self.partial_success = False

    async def send_userauth_success(self) -> None:
        if self._transport:
            self._max_recv_pktlen = MAX_PACKET_AFTER_LOGIN
            self.logged_in()
            await super().send_userauth_success()

    def _cleanup(self, exc: Exception | None) -> None:
        super()._cleanup(exc)
        # Without this cycle through a bound method, the connection is freed at once and not by the collector.
        self._recv_handler = cast(Callable[[], bool], do_nothing)
        self._deferred_packets = []
        self.ended(exc)

    def _open_channel(self, _pkttype: int, _pktid: int, packet: _Packet) -> None:
        kind, number, window, packet_size = packet.get_string(), *(packet.get_uint32() for _ in range(3))
        channel = self.channel_requested(kind == b"session", packet_size)
        if isinstance(channel, str):
            self.send_channel_open_failure(number, _messages.OPEN_ADMINISTRATIVELY_PROHIBITED, channel, "")
        else:
            channel.accept(number, window, packet_size)

    def _refuse_request(self, _pkttype: int, _pktid: int, packet: _Packet) -> None:
        """Refuse a global request. Each is for forwarding or is a keepalive, for which a refusal is answer enough."""
        name, wants_reply = packet.get_string(), packet.get_boolean()
        if wants_reply:
            self.send_packet(_messages.MSG_REQUEST_FAILURE)
        if b"forward" in name:
            self.forwarding_requested()

    def _take_answer(self, _pkttype: int, _pktid: int, _packet: _Packet) -> None:
        self.ping_answered()

    _packet_handlers: Any = {  # noqa: RUF012
        **asyncssh.SSHServerConnection._packet_handlers,
        _messages.MSG_IGNORE: do_nothing,
        _messages.MSG_DEBUG: do_nothing,
        _messages.MSG_KEXINIT: _process_kexinit,
        _messages.MSG_SERVICE_REQUEST: _process_service_request,
        _messages.MSG_CHANNEL_OPEN: _open_channel,
        _messages.MSG_GLOBAL_REQUEST: _refuse_request,
        _messages.MSG_REQUEST_SUCCESS: _take_answer,
        _messages.MSG_REQUEST_FAILURE: _take_answer,
    }

    def login_requested(self, user: str, method: str) -> bool:
        """Called before each login request is handled. Returning True admits the client with no proof."""
        raise NotImplementedError

    def logged_in(self) -> None:
        raise NotImplementedError

    def channel_requested(self, is_session: bool, packet_size: int) -> BaseChannel | str:
        """Return a new channel, or the message with which to refuse the client's request for one."""
        raise NotImplementedError

    def forwarding_requested(self) -> None:
        raise NotImplementedError

    def caught_up(self) -> None:
        """Called when output may flow again: the socket has drained, or a key exchange has ended."""
        raise NotImplementedError

    def ping_answered(self) -> None:
        raise NotImplementedError

    def flooded(self) -> None:
        """Called when more than MAX_DEFERRED packets wait for a key exchange."""
        raise NotImplementedError

    def ended(self, error: Exception | None) -> None:
        raise NotImplementedError
