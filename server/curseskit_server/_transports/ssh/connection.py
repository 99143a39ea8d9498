"""One SSH connection: its login, and then its channels."""

from __future__ import annotations

import asyncio
import logging
from functools import cache, partial
from time import monotonic
from typing import TYPE_CHECKING, Final

from ..._auth.keys import Offer
from ..._auth.login import MAX_KEYS_PASSED_OVER, Answer, Login
from ..._auth.visitor import Visitor
from ..._errors import BANNED, Refusal
from ..._network.pacer import Pacer
from ..._telemetry.log import event
from . import reasons
from .channel import SSHChannel
from .internals.channel import BaseChannel
from .internals.client_key import ClientKey
from .internals.connection import BaseConnection
from .library import asyncssh

if TYPE_CHECKING:
    from .listener import SSHListener
    from .transport import SSHTransport

#: Channels of one connection that hold no session: not started yet, or closing.
MAX_SPARE_CHANNELS: Final = 128
#: The least that a client may give as its maximum packet size. With less, a frame could take thousands of packets.
MIN_PACKET_SIZE: Final = 256
#: Seconds for which output waits for a client's first answer to a ping.
FIRST_ANSWER_TIME: Final = 5.0


class SSHConnection(BaseConnection):
    """Applies the server's rules to one client's login, and limits its channels."""

    #: Who the client is and what it may do. This is set at login.
    visitor: Visitor

    def __init__(self, listener: SSHListener, tcp: SSHTransport) -> None:
        super().__init__(listener.loop, listener.options)
        self.listener = listener
        self.tcp = tcp
        self.channels: list[SSHChannel] = []
        self.pacer = Pacer()
        #: The timer for the client's first answer to a ping. It is kept once cancelled, so that no later ping sets one.
        self._first_answer: asyncio.TimerHandle | None = None
        self._sessions = 0
        #: Sessions that are over, and whose client has yet to take the last output.
        self._closing = 0
        self._login: Login | None = None
        self._requests = 0
        self._passwords = 0
        #: The hashes of refused keys. OpenSSH may offer one again, which is not another guess.
        self._refused_keys: tuple[int, ...] = ()
        #: The last key that was offered, for the log if the client gives up.
        self._last_try: str | None = None

    # Logging in.

    def login_requested(self, user: str, method: str) -> bool:
        rules, limit = self.listener.rules, self.listener.settings.max_login_attempts
        if not self._requests and (banner := self.listener.lobby.banner):
            self.send_auth_banner(banner)
        self._requests += 1
        if self._login is None or self._login.user != user:
            self._login = Login(rules, user, offers_keys_again=self.is_openssh)
        needs_no_key = rules.open and (not rules.asks_for_key or method == "keyboard-interactive")
        # The second bound is for requests that cost no attempt, or that never wait for their answer.
        most_requests = 4 * (limit + MAX_KEYS_PASSED_OVER)
        if not user:
            self.tcp.refuse(reasons.NO_USER)
        elif needs_no_key and self._login.offered_banned_key:
            self.tcp.refuse(BANNED, self._last_try)  # Otherwise ssh would go on to log in as a guest with no key.
        elif needs_no_key:
            return self._login.without_key()
        elif self._passwords + len(self._refused_keys) >= limit or self._requests > most_requests:
            self.tcp.refuse(reasons.TOO_MANY_ATTEMPTS)
        elif method == "password":
            self._passwords += 1
        return False

    def public_key_auth_supported(self) -> bool:
        return self.listener.rules.asks_for_key

    def kbdint_auth_supported(self) -> bool:
        """Guests use keyboard-interactive, the one method that a client with no key tries without a prompt."""
        return self.listener.rules.open

    def password_auth_supported(self) -> bool:
        return self.listener.rules.takes_passwords

    async def validate_public_key(self, username: str, key_data: bytes, msg: bytes, signature: bytes) -> bool:
        login = self._login
        assert login
        try:
            key = ClientKey(key_data)
        except ValueError as error:
            answer, self._last_try = Answer.NO, f"offered a key that cannot be used: {error}"
        else:
            self._last_try = f"offered {key.public.fingerprint}"
            offer = Offer(login.user, self.tcp.address, key.public, key.certificate)
            await self.listener.rules.refresh()
            if await login.is_banned(offer):
                answer = Answer.NO
            elif msg:
                answer = await login.signed(offer, cache(partial(key.verify, self.signed_data(msg), signature)))
            else:
                answer = login.offered(offer)
        if answer is Answer.NO and (guess := hash((username, key_data))) not in self._refused_keys:
            self._refused_keys += (guess,)
        self.partial_success = answer is Answer.GO_ON
        return answer is Answer.YES

    async def validate_password(self, username: str, password: str) -> bool:
        assert self._login
        return await self._login.password(password)

    def logged_in(self) -> None:
        assert self._login
        self.visitor = self._login.visitor
        self._login, self._refused_keys, self._last_try = None, (), None
        self.listener.admission.discard(self.tcp)
        self.tcp.set_deadline(reasons.NO_SESSION)

    # Channels.

    def channel_requested(self, is_session: bool, packet_size: int) -> BaseChannel | str:
        if not is_session:
            refusal = reasons.NOT_A_SESSION
        elif len(self.channels) - self._sessions + self._closing >= MAX_SPARE_CHANNELS:
            refusal = reasons.TOO_MANY_CHANNELS
        elif packet_size < MIN_PACKET_SIZE:
            refusal = reasons.TINY_PACKETS
        else:
            self.channels.append(SSHChannel(self))
            return self.channels[-1].ssh
        self.count_refusal(refusal)
        return refusal.message

    def forwarding_requested(self) -> None:
        self.count_refusal(reasons.NOT_A_SESSION)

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
        if not self.pacer.awaiting_answer:
            self.pacer.ping_sent(monotonic())
            self.send_ping()

    def send_ping(self) -> None:
        if self._first_answer is None:
            self._first_answer = self.listener.loop.call_later(FIRST_ANSWER_TIME, self._no_first_answer)
        super().send_ping()

    def ping_answered(self) -> None:
        if self._first_answer:
            self._first_answer.cancel()
        was_full = self.pacer.full
        self.pacer.answered(monotonic())
        if was_full and not self.pacer.full:
            self.caught_up()

    def _no_first_answer(self) -> None:
        self.pacer.do_without_answers()
        self.caught_up()

    def caught_up(self) -> None:
        channels = self.channels
        if len(channels) > 1:
            channels.append(channels.pop(0))  # Channels take turns, or the first could always fill the socket.
        for channel in tuple(channels):
            channel.resume_writing()

    # The end.

    def drop_terminals(self, message: str) -> bool:
        """Put back each terminal that has a session, and say `message` on it. False if there is none."""
        terminals = [channel for channel in self.channels if channel.has_terminal]
        for channel in terminals:
            channel.drop(message)
        return bool(terminals)

    def flooded(self) -> None:
        self.tcp.refuse(reasons.FLOOD)

    def ended(self, error: Exception | None) -> None:
        if self._first_answer:
            self._first_answer.cancel()
        if self.tcp.dismissed:
            return
        if error and not isinstance(error, asyncssh.ConnectionLost | asyncssh.PermissionDenied):
            # asyncssh has exceptions of every kind for a stranger's nonsense, so tracebacks are only for debugging.
            self.listener.log_refusal(reasons.BAD_PROTOCOL, self.tcp.address, f"{type(error).__name__}: {error}")
            event("connection_failed", level=logging.DEBUG, error=error, address=self.tcp.address)
        elif self._login:
            refusal = BANNED if self._login.offered_banned_key else reasons.NOT_ADMITTED
            self.listener.log_refusal(refusal, self.tcp.address, self._last_try, self._login.user)
