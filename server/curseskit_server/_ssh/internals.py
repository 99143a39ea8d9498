"""asyncssh as we need it. Every use of its private parts is here, and tests/server/ssh fails when they change."""

from __future__ import annotations

import asyncio
import copy
import struct
import warnings
from collections.abc import Callable
from time import monotonic
from typing import Any, Final, cast

from .._auth.keys import SIGNATURES, Certificate, PublicKey, Terms, checked_key, split_fields
from .ciphers import HEADER, TAG, Aead, ChaCha, Gcm, random_padding
from .library import asyncssh

VERSION: Final = "curseskit"
# These are OpenSSH's defaults, less SHA-1 and the Diffie-Hellman groups that cost several milliseconds a handshake.
KEY_EXCHANGES: Final = (
    "mlkem768x25519-sha256",
    "sntrup761x25519-sha512",
    "sntrup761x25519-sha512@openssh.com",
    "curve25519-sha256",
    "curve25519-sha256@libssh.org",
    "ecdh-sha2-nistp256",
    "ecdh-sha2-nistp384",
    "ecdh-sha2-nistp521",
    "diffie-hellman-group14-sha256",
)
CIPHERS: Final = (
    "aes128-gcm@openssh.com",
    "aes256-gcm@openssh.com",
    "chacha20-poly1305@openssh.com",
    "aes128-ctr",
    "aes192-ctr",
    "aes256-ctr",
)
MACS: Final = (
    "hmac-sha2-256-etm@openssh.com",
    "hmac-sha2-512-etm@openssh.com",
    "umac-128-etm@openssh.com",
    "umac-64-etm@openssh.com",
    "hmac-sha2-256",
    "hmac-sha2-512",
    "umac-128@openssh.com",
    "umac-64@openssh.com",
)

#: Input that a client may send ahead of the app's reading.
WINDOW: Final = 128 * 1024
_MAX_DATA: Final = 32 * 1024
MAX_PACKET_BEFORE_LOGIN: Final = 35_000  # the least that RFC 4253 allows
MAX_PACKET_AFTER_LOGIN: Final = 256 * 1024
#: Packets that may wait for a key exchange to end.
MAX_DEFERRED: Final = 10_000

_Packet = asyncssh.packet.SSHPacket
_String, _UInt32 = asyncssh.packet.String, asyncssh.packet.UInt32
_messages = asyncssh.constants
_IGNORE: Final = _messages.MSG_IGNORE
_DATA: Final = _messages.MSG_CHANNEL_DATA
#: The length of the padding, the packet's type, the channel, and the length of the data.
_DATA_HEAD: Final = struct.Struct(">BBII")
_send_packet: Final = asyncssh.SSHServerConnection.send_packet


def server_options(host_key: asyncssh.SSHKey) -> asyncssh.SSHServerConnectionOptions:
    # cryptography deprecates finite-field Diffie-Hellman, and a client's choice of it must not print a warning here.
    warnings.filterwarnings("ignore", "Diffie-Hellman", module=r"asyncssh\.crypto\.dh")
    # ML-KEM needs a recent OpenSSL, sntrup761 needs liboqs, and UMAC needs Nettle.
    available = {name.decode() for name in (*asyncssh.kex.get_kex_algs(), *asyncssh.mac.get_mac_algs())}
    options = asyncssh.SSHServerConnectionOptions(
        config=None,
        server_version=VERSION,
        server_host_keys=[host_key],
        kex_algs=[name for name in KEY_EXCHANGES if name in available],
        encryption_algs=CIPHERS,
        mac_algs=[name for name in MACS if name in available],
        signature_algs=SIGNATURES,
        compression_algs=["none"],  # zlib holds a quarter of a megabyte for each connection
        x509_trusted_certs=None,
        gss_host=None,
        host_based_auth=False,
        agent_forwarding=False,
        x11_forwarding=False,
        line_editor=False,
        encoding=None,
        login_timeout=0,  # Wire keeps both times, with one timer that packets do not touch.
        keepalive_interval=0,
    )
    for name in list(options.server_host_keys):
        # asyncssh keeps a connection's choice of algorithm in the key pair, so each algorithm gets a pair of its own.
        pair = copy.copy(options.server_host_keys.pop(name))
        if name.decode() in SIGNATURES:
            pair.set_sig_algorithm(name)
            options.server_host_keys[name] = pair
    return options


def _nothing(*_arguments: object, **_options: object) -> None:
    pass


class _Silence:
    """In place of asyncssh's loggers, which format every packet even when off, and log commands unescaped."""

    info = warning = error = debug1 = debug2 = packet = staticmethod(_nothing)

    def get_child(self, *_arguments: object, **_options: object) -> _Silence:
        return self


_SILENCE: Final[Any] = _Silence()


def _with_key_kept(encryption: Any) -> Any:
    """Ours in place of one of asyncssh's ciphers, from the packet that it has come to."""
    if isinstance(encryption, asyncssh.encryption.GCMEncryption):
        return Gcm(encryption._cipher._key, encryption._cipher._iv)
    if isinstance(encryption, asyncssh.encryption.ChachaEncryption):
        return ChaCha(encryption._cipher._key, encryption._cipher._adkey)
    return encryption


class _UserCertificate(asyncssh.public_key.SSHOpenSSHCertificateV01):
    """asyncssh's parser of certificates, taught the one critical option that it lacks."""

    _user_option_decoders: Any = {  # noqa: RUF012
        **asyncssh.public_key.SSHOpenSSHCertificateV01._user_option_decoders,
        b"verify-required": lambda _packet: True,
    }


class ClientKey:
    """A key or certificate as a client sent it. Raises ValueError if it is malformed, out of date or too weak."""

    def __init__(self, data: bytes) -> None:
        self.certificate: Certificate | None = None
        try:
            if b"-cert-" in _Packet(data).get_string():
                self._key = self._read_certificate(data)
            else:
                checked_key(data)  # before a huge one costs time
                self._key = asyncssh.public_key.decode_ssh_public_key(data)
            self.public = checked_key(self._key.public_data)
        except Exception as error:  # cryptography has errors of many kinds for numbers that make no key
            raise ValueError(str(error)) from None

    def _read_certificate(self, data: bytes) -> asyncssh.SSHKey:
        packet = _Packet(data)
        kind = packet.get_string()
        key_class, _ = asyncssh.public_key._certificate_alg_map.get(kind, (None, None))
        if key_class is None:
            raise ValueError("not an OpenSSH certificate")
        certificate = _UserCertificate.construct(packet, kind, key_class, None)
        certificate.validate(asyncssh.public_key.CERT_TYPE_USER, None)
        authority: PublicKey = checked_key(certificate.signing_key.public_data)
        (signature,) = split_fields(data.rpartition(_String(authority.data))[2])
        if not _is_modern(signature):
            raise ValueError("signed with SHA-1")
        options: dict[str, Any] = certificate.options
        self.certificate = Certificate(
            authority,
            tuple(certificate.principals),
            tuple(options.get("source-address", ())),
            forces_command="force-command" in options,
            permits_pty="permit-pty" in options,
            needs_touch="no-touch-required" not in options,
            needs_pin="verify-required" in options,
        )
        if "source-address" in options and not self.certificate.sources:
            raise ValueError("valid from no address")
        return certificate.key

    def verify(self, data: bytes, signature: bytes, terms: Terms) -> bool:
        """Whether the signature is good, and a hardware key was touched and unlocked as the terms ask."""
        self._key.set_touch_required(terms.touch)
        try:
            if terms.pin and self.public.algorithm.startswith("sk-") and not _was_unlocked(signature):
                return False
            return _is_modern(signature) and self._key.verify(data, signature)
        except (ValueError, OverflowError):
            return False


def _was_unlocked(signature: bytes) -> bool:
    """Whether a hardware key's signature has FIDO's "user verified" flag, which follows its two strings."""
    packet = _Packet(signature)
    packet.get_string(), packet.get_string()
    return bool(packet.get_byte() & 0x04)


def _is_modern(signature: bytes) -> bool:
    """asyncssh announces the algorithms that it was given, but verifies any that it knows."""
    return _Packet(signature).get_string().decode("ascii", "replace") in SIGNATURES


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
    """A subclass has the hooks at the end, and asyncssh's own for each way of logging in."""

    log_sent_packet = log_received_packet = staticmethod(_nothing)

    def __init__(self, loop: asyncio.AbstractEventLoop, options: asyncssh.SSHServerConnectionOptions) -> None:
        super().__init__(loop, options)
        self._logger = _SILENCE
        self._max_recv_pktlen = MAX_PACKET_BEFORE_LOGIN
        #: Makes the next refusal a "partial success".
        self.go_on = False

    @property
    def is_openssh(self) -> bool:
        return self._client_version.startswith(b"SSH-2.0-OpenSSH_")

    def signed_data(self, request: bytes) -> bytes:
        return _String(self._session_id) + request

    def ask_if_alive(self) -> None:
        self._send_global_request(b"keepalive@openssh.com", want_reply=True)

    def send_packet(self, pkttype: int, *args: bytes, handler: Any = None) -> None:
        # asyncssh sends an empty IGNORE before each packet. That defends CBC ciphers, which we do not offer.
        if pkttype != _IGNORE:
            _send_packet(self, pkttype, *args, handler=handler)

    def feed(self, data: bytes) -> int:
        """As `data_received`. Returns about how many packets that was."""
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
        """A short way for whole, sound packets of input, and for the IGNOREs among them. Returns the bytes used.

        It stops short of anything else with nothing changed, so that asyncssh finds that packet and judges it.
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
        """One packet of output, which the caller must send next. None if it has to go asyncssh's longer way."""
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
        self._client_kexinit = self._server_kexinit = b""  # two kilobytes that the next exchange replaces
        super().send_newkeys(k, h)
        self._send_encryption = _with_key_kept(self._send_encryption)
        self._next_recv_encryption = _with_key_kept(self._next_recv_encryption)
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
        # The original builds a new set of options for each connection, in a thread.
        if not self._transport:
            return
        if self.login_requested(self._username, method.decode("ascii", "replace")):
            await self.send_userauth_success()
        elif self._transport and method == b"password" and self.password_auth_supported():
            self._auth = _PasswordAuth(self, self._username, method, packet)
        elif self._transport:
            self._auth = asyncssh.auth.lookup_server_auth(self, self._username, method, packet)

    def send_userauth_failure(self, partial_success: bool) -> None:
        go_on, self.go_on = self.go_on, False
        super().send_userauth_failure(go_on)

    async def send_userauth_success(self) -> None:
        if self._transport:
            self._max_recv_pktlen = MAX_PACKET_AFTER_LOGIN
            self.logged_in()
            await super().send_userauth_success()

    def _cleanup(self, exc: Exception | None) -> None:
        super()._cleanup(exc)
        # Without this cycle through a bound method, the connection is freed at once and not by the collector.
        self._recv_handler = cast(Callable[[], bool], _nothing)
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
        """All global requests are for forwarding, or are keepalives, which take a refusal for an answer."""
        name, wants_reply = packet.get_string(), packet.get_boolean()
        if wants_reply:
            self.send_packet(_messages.MSG_REQUEST_FAILURE)
        if b"forward" in name:
            self.forwarding_requested()

    _packet_handlers: Any = {  # noqa: RUF012
        **asyncssh.SSHServerConnection._packet_handlers,
        _messages.MSG_IGNORE: _nothing,
        _messages.MSG_DEBUG: _nothing,
        _messages.MSG_KEXINIT: _process_kexinit,
        _messages.MSG_SERVICE_REQUEST: _process_service_request,
        _messages.MSG_CHANNEL_OPEN: _open_channel,
        _messages.MSG_GLOBAL_REQUEST: _refuse_request,
        _messages.MSG_REQUEST_SUCCESS: _nothing,
        _messages.MSG_REQUEST_FAILURE: _nothing,
    }

    def login_requested(self, user: str, method: str) -> bool:
        """Before each request. True lets the client in without more ado."""
        raise NotImplementedError

    def logged_in(self) -> None:
        raise NotImplementedError

    def channel_requested(self, is_session: bool, packet_size: int) -> BaseChannel | str:
        """A new channel, or the words that refuse one."""
        raise NotImplementedError

    def forwarding_requested(self) -> None:
        raise NotImplementedError

    def caught_up(self) -> None:
        raise NotImplementedError

    def flooded(self) -> None:
        raise NotImplementedError

    def ended(self, error: Exception | None) -> None:
        raise NotImplementedError


class Session(asyncssh.SSHServerSession[bytes]):
    """What a BaseChannel tells, beside asyncssh's own callbacks."""

    def terminal_requested(self, term: bytes, rows: int, cols: int, modes: bytes) -> bool:
        raise NotImplementedError

    def variable_received(self, name: bytes, value: bytes) -> bool:
        raise NotImplementedError

    def window_returned(self, size: int) -> None:
        raise NotImplementedError


class BaseChannel(asyncssh.SSHServerChannel[bytes]):
    """A session channel that hands all input on at once, and leaves the window to its session.

    asyncssh's own pause reopens the whole window while it still holds input, and hides the client's close.
    """

    log_sent_packet = log_received_packet = staticmethod(_nothing)
    _conn: BaseConnection
    _session: Session

    def __init__(self, connection: BaseConnection, loop: asyncio.AbstractEventLoop, session: Session) -> None:
        super().__init__(connection, loop, True, False, False, 0, 0, None, "strict", WINDOW, _MAX_DATA)
        self._session = session

    def accept(self, number: int, window: int, packet_size: int) -> None:
        """As `process_open`, without a task."""
        self._send_chan, self._send_window, self._send_pktsize = number, window, packet_size
        self._send_state = self._recv_state = "open"
        assert self._recv_chan is not None
        self._conn.send_channel_open_confirmation(number, self._recv_chan, WINDOW, _MAX_DATA)
        self._session.connection_made(self)

    @property
    def send_window(self) -> int:
        return self._send_window

    @property
    def queuing(self) -> bool:
        """Whether output would wait: for window, or for a key exchange, during which asyncssh's queue has no bound."""
        return bool(self._send_buf) or not (self._conn and self._conn._kex_complete)

    def seal(self, data: bytes) -> bytes | None:
        """As the connection's `seal_output`, for data that can leave at once and in one packet."""
        size, recipient = len(data), self._send_chan
        if self._send_buf or self._send_state != "open" or recipient is None:
            return None
        if not 0 < size <= self._send_window or size > self._send_pktsize:
            return None
        if packet := self._conn.seal_output(recipient, data):
            self._send_window -= size
        return packet

    def reopen_window(self) -> None:
        """Call when no input is held."""
        if self._recv_window < WINDOW // 2 and self._send_state == "open":
            self.send_packet(_messages.MSG_CHANNEL_WINDOW_ADJUST, _UInt32(WINDOW - self._recv_window))
            self._recv_window = WINDOW

    def discard_output(self) -> None:
        """`abort` does nothing once the channel is closing."""
        self._close_send()

    def _accept_data(self, data: bytes, datatype: int | None = None) -> None:
        if data and self._send_state == "open":
            self._recv_window -= len(data)
            self._session.data_received(data, None)

    def _process_pty_req_request(self, packet: _Packet) -> bool:
        # The original drops the connection if TERM is not ASCII, or if the modes are cut short.
        term, cols, rows = packet.get_string(), packet.get_uint32(), packet.get_uint32()
        packet.get_bytes(8)  # the size in pixels
        return self._session.terminal_requested(term, rows, cols, packet.get_string())

    def _process_env_request(self, packet: _Packet) -> bool:
        return self._session.variable_received(packet.get_string(), packet.get_string())

    def _process_exec_request(self, packet: _Packet) -> bool:
        started = self._start_session(command=packet.get_string().decode(errors="replace"))
        self._command = None
        return started

    def _process_x11_req_request(self, packet: _Packet) -> bool:
        return False  # at once: later requests queue without bound behind one that is answered by a task

    _process_auth_agent_req_at_openssh_dot_com_request = _process_x11_req_request  # type: ignore[assignment]

    def _window_adjusted(self, pkttype: int, pktid: int, packet: _Packet) -> None:
        size = int.from_bytes(packet.get_remaining_payload()[:4])
        self._process_window_adjust(pkttype, pktid, packet)
        self._session.window_returned(size)

    _packet_handlers: Any = {  # noqa: RUF012
        **cast(Any, asyncssh.SSHServerChannel)._packet_handlers,
        _messages.MSG_CHANNEL_WINDOW_ADJUST: _window_adjusted,
    }
