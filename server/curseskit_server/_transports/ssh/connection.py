"""One SSH connection, as asyncssh's callbacks show it: its login, and then its channels."""

from __future__ import annotations

import asyncio
import traceback
from time import monotonic
from typing import TYPE_CHECKING, Final, NoReturn

from ..._auth.visitor import Visitor
from ..._errors import Refusal
from ..._network.pacer import Pacer
from ..._telemetry.faults import internal_error
from . import reasons, undocumented
from .channel import SSHChannel
from .gate import MAX_INPUT_BEFORE_LOGIN, Gate
from .library import asyncssh

if TYPE_CHECKING:
    from .listener import SSHListener
    from .transport import SSHTransport

#: Channels of one connection that hold no session: not started yet, or closing.
MAX_SPARE_CHANNELS: Final = 128
#: Seconds for which output waits for a client's first answer to a ping.
FIRST_ANSWER_TIME: Final = 5.0
#: asyncssh queues all output during a key exchange, without bound. So after this much overhead with no output we look
#: whether one is going on, and a client is cut off when it has been seen to keep one going this often in a row.
OVERHEAD_BETWEEN_LOOKS: Final = 4096
MAX_LOOKS: Final = 512


class SSHConnection(asyncssh.SSHServer):
    """Hands a client's login to its Gate, limits its channels, and paces their output."""

    #: Who the client has proved to be. This is set at login.
    visitor: Visitor
    _gate: Gate | None = None

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self.ssh = conn
        self.tcp: SSHTransport = conn.get_extra_info("tcp")
        self.listener: SSHListener = conn.get_extra_info("listener")
        self.channels: list[SSHChannel] = []
        #: The channels that wait for something which asyncssh has no callback for, and so look after each read.
        self.looking: dict[SSHChannel, None] = {}
        self.pacer = Pacer()
        #: Whether asyncssh has been seen to hold output back for a key exchange.
        self.exchanging_keys = False
        #: The bytes from the client that were not a session's input: framing, and requests.
        self.overhead = 0
        #: That count when output last came out of asyncssh, or was last looked for.
        self.overhead_at_output = 0
        self._looks = 0
        #: The timer for the client's first answer to a ping. It is kept once cancelled, so that no later ping sets one.
        self._first_answer: asyncio.TimerHandle | None = None
        self._sessions = 0
        #: Sessions that are over, and whose client has yet to take the last output.
        self._closing = 0
        self._just_logged_in = True
        self._gate = Gate(conn, self.tcp, self.listener)
        self.tcp.connection = self

    def after_read(self, size: int) -> None:
        """Called when asyncssh has been given this many bytes from the client."""
        self.overhead += size
        if self._gate:
            if self.overhead > MAX_INPUT_BEFORE_LOGIN:
                self.tcp.refuse(reasons.FLOOD)
        elif self.exchanging_keys or self.overhead - self.overhead_at_output > OVERHEAD_BETWEEN_LOOKS:
            self._look_for_key_exchange()
        if self.looking:
            for channel in tuple(self.looking):
                channel.look()

    # Logging in.

    def begin_auth(self, username: str) -> bool:
        return not self._gate or self._gate.needs_proof(username)

    def public_key_auth_supported(self) -> bool:
        return self.listener.rules.asks_for_key

    async def validate_public_key(self, username: str, key: asyncssh.SSHKey) -> bool:
        return bool(self._gate and await self._gate.invite(username, key))

    async def validate_ca_key(self, username: str, key: asyncssh.SSHKey) -> bool:
        return bool(self._gate and await self._gate.invite(username, key, is_authority=True))

    def password_auth_supported(self) -> bool:
        return self.listener.rules.takes_passwords

    async def validate_password(self, username: str, password: str) -> bool:
        return bool(self._gate and await self._gate.by_password(username, password))

    def kbdint_auth_supported(self) -> bool:
        """Guests use keyboard-interactive, the one method that a client with no key tries without a prompt."""
        return self.listener.rules.open

    def get_kbdint_challenge(self, username: str, lang: str, submethods: str) -> bool:
        return bool(self._gate and self._gate.as_guest(username))

    async def auth_completed(self) -> None:
        """asyncssh holds back the client's requests for channels until this returns."""
        visitor = await self._gate.visitor() if self._gate else None
        if visitor is None:
            self.tcp.refuse(reasons.NOT_ADMITTED)
            return
        self.visitor, self._gate = visitor, None
        undocumented.skip_empty_packets(self.ssh)
        self.overhead_at_output = self.overhead
        self.listener.admission.discard(self.tcp)
        self.tcp.set_deadline(reasons.NO_SESSION)

    async def present_rights(self, *, terminal: bool) -> Visitor | None:
        """What the visitor may do now, or None if nothing. A Check is not asked again for the first session."""
        ask_check, self._just_logged_in = not self._just_logged_in, False
        return await self.listener.rules.readmit(self.visitor, self.tcp.address, terminal=terminal, ask_check=ask_check)

    # Channels.

    def session_requested(self) -> SSHChannel:
        if len(self.channels) - self._sessions + self._closing >= MAX_SPARE_CHANNELS:
            self._refuse_channel(reasons.TOO_MANY_CHANNELS)
        self.channels.append(SSHChannel(self))
        return self.channels[-1]

    def _refuse_tunnel(self, *_where: object, **_named: object) -> NoReturn:
        self._refuse_channel(reasons.NOT_A_SESSION)

    def _refuse_to_listen(self, *_where: object, **_named: object) -> bool:
        self.count_refusal(reasons.NOT_A_SESSION)
        return False

    connection_requested = unix_connection_requested = tun_requested = tap_requested = _refuse_tunnel
    server_requested = unix_server_requested = _refuse_to_listen

    def _refuse_channel(self, refusal: Refusal) -> NoReturn:
        self.count_refusal(refusal)
        raise asyncssh.ChannelOpenError(asyncssh.OPEN_ADMINISTRATIVELY_PROHIBITED, refusal.message)

    def count_refusal(self, refusal: Refusal) -> None:
        self.listener.log_refusal(refusal, self.tcp.address, user=self.visitor.name)

    def session_began(self) -> None:
        self._sessions += 1
        if self._sessions == 1:
            self.tcp.keep_alive()

    def session_closing(self) -> None:
        self._closing += 1

    def session_ended(self, *, was_closing: bool) -> None:
        self._closing -= was_closing
        self._sessions -= 1
        if not self._sessions:
            self.tcp.set_deadline(reasons.NO_SESSION)

    # The pace of output.

    def send_keepalive(self) -> None:
        """Turn asyncssh's keepalives on for long enough to send one. Left on, they set a timer anew for each key."""
        self.ssh.set_keepalive(0.01)
        self.listener.loop.call_later(0.015, self.ssh.set_keepalive, 0)

    def send_ping(self) -> None:
        if not undocumented.ping(self.ssh, self._ping_answered):
            self.pacer.do_without_answers()
        elif self._first_answer is None:
            self._first_answer = self.listener.loop.call_later(FIRST_ANSWER_TIME, self._no_first_answer)

    def _ping_answered(self, _answer: object) -> None:
        if self._first_answer:
            self._first_answer.cancel()
        was_full = self.pacer.full
        self.pacer.answered(monotonic())
        if was_full and not self.pacer.full:
            self.caught_up()

    def _no_first_answer(self) -> None:
        self.pacer.do_without_answers()
        self.caught_up()

    def _look_for_key_exchange(self) -> None:
        """Send a message that clients ignore. If it does not come out of asyncssh, keys are being exchanged."""
        if self.tcp.dismissed:
            return
        queued, was_exchanging = self.tcp.queued, self.exchanging_keys
        self.tcp.cork()
        self.ssh.send_debug("")
        self.exchanging_keys = self.tcp.queued == queued
        self.overhead_at_output = self.overhead
        self._looks = self._looks + 1 if self.exchanging_keys else 0
        if self._looks > MAX_LOOKS:
            self.tcp.refuse(reasons.FLOOD)
        elif was_exchanging and not self.exchanging_keys:
            self.caught_up()

    def caught_up(self) -> None:
        """Called when output may flow again."""
        channels = self.channels
        if len(channels) > 1:
            channels.append(channels.pop(0))  # Channels take turns, or the first could always fill the socket.
        for channel in tuple(channels):
            channel.wake()

    # The end.

    def drop_terminals(self, message: str) -> bool:
        """Put back each terminal that has a session, and say `message` on it. False if there is none."""
        terminals = [channel for channel in self.channels if channel.has_terminal]
        for channel in terminals:
            channel.drop(message)
        return bool(terminals)

    def connection_lost(self, exc: Exception | None) -> None:
        gate, self._gate = self._gate, None
        undocumented.unhook(self.ssh)
        self.looking.clear()
        if self._first_answer:
            self._first_answer.cancel()
        if exc and not _is_the_clients_fault(exc):
            internal_error(exc, address=self.tcp.address)
        elif self.tcp.dismissed:
            return
        elif exc and not isinstance(exc, asyncssh.ConnectionLost | asyncssh.PermissionDenied):
            self.listener.log_refusal(reasons.BAD_PROTOCOL, self.tcp.address, f"{type(exc).__name__}: {exc}")
        elif gate:
            gate.log_failure()


def _is_the_clients_fault(error: Exception) -> bool:
    """Whether asyncssh has rejected what a client sent. For some malformed packets it lets its ValueError through."""
    modules = {frame.f_globals.get("__package__") for frame, _ in traceback.walk_tb(error.__traceback__)}
    return isinstance(error, asyncssh.DisconnectError) or (isinstance(error, ValueError) and modules == {"asyncssh"})
