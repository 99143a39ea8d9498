"""asyncssh's server channel, changed so that our code controls its windows and its requests."""

import asyncio
from typing import Any, Final, cast

from ..library import asyncssh
from .connection import BaseConnection, SmallEvent, do_nothing

#: Input that a client may send ahead of the app's reading.
WINDOW: Final = 128 * 1024
_MAX_DATA: Final = 32 * 1024

_Packet = asyncssh.packet.SSHPacket
_messages = asyncssh.constants


class SessionCallbacks(asyncssh.SSHServerSession[bytes]):
    """The callbacks of a BaseChannel: asyncssh's own, and three more."""

    def terminal_requested(self, term: bytes, rows: int, cols: int, modes: bytes) -> bool:
        raise NotImplementedError

    def variable_received(self, name: bytes, value: bytes) -> bool:
        raise NotImplementedError

    def window_returned(self, size: int) -> None:
        raise NotImplementedError


class BaseChannel(asyncssh.SSHServerChannel[bytes]):
    """A session channel that hands all input on at once, and leaves reopening the window to its handler.

    asyncssh's `pause_reading` reopens the whole window while it still holds input, and hides the client's close.
    """

    log_sent_packet = log_received_packet = staticmethod(do_nothing)
    _conn: BaseConnection
    _session: SessionCallbacks

    def __init__(self, connection: BaseConnection, loop: asyncio.AbstractEventLoop, session: SessionCallbacks) -> None:
        super().__init__(connection, loop, True, False, False, 0, 0, None, "strict", WINDOW, _MAX_DATA)
        self._session = session
        self._close_event = cast(asyncio.Event, SmallEvent())

    def accept(self, number: int, window: int, packet_size: int) -> None:
        """Confirm the client's request for this channel. asyncssh's `process_open` would start a task for that."""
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
        """Encrypt data as one packet, which the caller must send next. Returns None if it must go through `write`."""
        size, recipient = len(data), self._send_chan
        if self._send_buf or self._send_state != "open" or recipient is None:
            return None
        if not 0 < size <= self._send_window or size > self._send_pktsize:
            return None
        if packet := self._conn.seal_output(recipient, data):
            self._send_window -= size
        return packet

    def reopen_window(self) -> None:
        """Let the client send a full window again, once half is used. Call this only when no input is held."""
        if self._recv_window < WINDOW // 2 and self._send_state == "open":
            self.send_packet(_messages.MSG_CHANNEL_WINDOW_ADJUST, (WINDOW - self._recv_window).to_bytes(4))
            self._recv_window = WINDOW

    def discard_output(self) -> None:
        """Drop queued output and close. asyncssh's `abort` does nothing once the channel is closing."""
        self._close_send()

    def _accept_data(self, data: bytes, datatype: int | None = None) -> None:
        if data and self._send_state == "open":
            self._recv_window -= len(data)
            self._session.data_received(data, None)

    def _process_pty_req_request(self, packet: _Packet) -> bool:
        # asyncssh's version drops the connection if TERM is not ASCII, or if the modes are cut short.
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
        return False  # asyncssh would answer from a task, while later requests queue without bound.

    _process_auth_agent_req_at_openssh_dot_com_request = _process_x11_req_request  # type: ignore[assignment]

    def _window_adjusted(self, pkttype: int, pktid: int, packet: _Packet) -> None:
        size = int.from_bytes(packet.get_remaining_payload()[:4])
        self._process_window_adjust(pkttype, pktid, packet)
        self._session.window_returned(size)

    _packet_handlers: Any = {  # noqa: RUF012
        **cast(Any, asyncssh.SSHServerChannel)._packet_handlers,
        _messages.MSG_CHANNEL_WINDOW_ADJUST: _window_adjusted,
    }
