"""The login of one SSH connection: asyncssh's questions, answered by the server's rules."""

from __future__ import annotations

import base64
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Final

from ..._auth.keys import Offer, Terms
from ..._auth.login import MAX_KEYS_PASSED_OVER, Answer, Login
from ..._auth.offers import read_offer, unseen_certificate
from ..._auth.visitor import Visitor
from ..._errors import BANNED, Refusal
from . import reasons, undocumented
from .library import asyncssh

if TYPE_CHECKING:
    from .listener import SSHListener
    from .transport import SSHTransport

#: Bytes that a client may send before it has logged in.
MAX_INPUT_BEFORE_LOGIN: Final = 128 * 1024


class Gate:
    """Judges and counts one client's attempts to log in. asyncssh checks all signatures."""

    def __init__(self, ssh: asyncssh.SSHServerConnection, tcp: SSHTransport, listener: SSHListener) -> None:
        self._ssh = ssh
        self._tcp = tcp
        self._listener = listener
        self._rules = listener.rules
        self._login: Login | None = None
        self._requests = self._passwords = 0
        #: The hashes of refused keys. OpenSSH may offer one again, which is not another guess.
        self._refused_keys: set[int] = set()
        #: The last key that was offered, for the log if the client gives up.
        self._last_try: str | None = None
        #: The key of the latest request, if `invite` has passed it. asyncssh then ends the login once it has signed.
        self._invited: Offer | None = None
        self._judges_keys = self._go_on = False
        self._can_collect_keys = undocumented.hook_login(ssh, self._judge, self._take_go_on)

    def needs_proof(self, user: str) -> bool:
        """Begin a login under a name. Returns False if that alone admits the client."""
        if not self._requests and (banner := self._listener.lobby.banner):
            self._ssh.send_auth_banner(banner)
        login = self._attempt(user, is_guess=False)
        return not (login and not self._rules.asks_for_key and login.without_key())

    def as_guest(self, user: str) -> bool:
        login = self._attempt(user, is_guess=False)
        if login and login.is_banned:
            self._tcp.refuse(BANNED, self._last_try)  # Otherwise a banned user would get in as a guest with no key.
            return False
        return bool(login and login.without_key())

    async def by_password(self, user: str, password: str) -> bool:
        login = self._attempt(user)
        self._passwords += 1
        return bool(login and await login.password(password))

    async def invite(self, user: str, key: asyncssh.SSHKey, *, is_authority: bool = False) -> bool:
        """Whether a key may sign, where asyncssh does not call `_judge`. The first key that signs is then the last."""
        if self._judges_keys or not (login := self._attempt(user)):
            return False
        data = base64.b64decode(key.export_public_key().split()[1])
        offer = await self._acceptable(login, data, unseen_certificate if is_authority else read_offer)
        if offer and login.offered(offer) is Answer.YES:
            self._invited = offer
            return True
        self._refused_keys.add(hash((user, data)))
        return False

    async def visitor(self) -> Visitor | None:
        """Who has logged in, now that asyncssh has told the client so. None if the rules do not admit it after all."""
        login, offer = self._login, self._invited
        undocumented.unhook(self._ssh)
        if login and offer and self._ssh.get_certificate_option("force-command") is None:

            async def is_met(terms: Terms) -> bool:  # asyncssh has asked a hardware key for a touch, but for no PIN.
                return not terms.pin or bool(offer.key and not offer.key.algorithm.startswith("sk-"))

            await login.signed(offer, is_met)
        return login.visitor if login else None

    def log_failure(self) -> None:
        """Log a client that has tried to log in, and is gone."""
        if login := self._login:
            refusal = BANNED if login.is_banned else reasons.NOT_ADMITTED
            self._listener.log_refusal(refusal, self._tcp.address, self._last_try, login.user)

    def _attempt(self, user: str, *, is_guess: bool = True) -> Login | None:
        """Count a request, and return the login that it is part of. Returns None if the client is turned away."""
        self._requests += 1
        self._invited, self._go_on = None, False
        if self._login is None or self._login.user != user:
            is_openssh = self._ssh.get_extra_info("client_version", "").startswith("SSH-2.0-OpenSSH_")
            self._login = Login(self._rules, user, offers_keys_again=is_openssh and self._can_collect_keys)
        if refusal := self._refusal(user, is_guess):
            self._tcp.refuse(refusal)
        return None if self._tcp.dismissed else self._login

    def _refusal(self, user: str, is_guess: bool) -> Refusal | None:
        limit = self._listener.settings.max_login_attempts
        if not user:
            return reasons.NO_USER
        if is_guess and self._passwords + len(self._refused_keys) >= limit:
            return reasons.TOO_MANY_ATTEMPTS
        # This bound is for requests that cost no attempt, or that never wait for their answer.
        return reasons.TOO_MANY_ATTEMPTS if self._requests > 4 * (limit + MAX_KEYS_PASSED_OVER) else None

    async def _judge(self, user: str, data: bytes, has_signed: bool, validate: Callable[[], Awaitable[bool]]) -> bool:
        self._judges_keys = True
        if not (login := self._attempt(user)):
            return False
        if not (offer := await self._acceptable(login, data, read_offer)):
            answer = Answer.NO
        elif has_signed:
            answer = await login.signed(offer, partial(self._is_valid, offer, validate))
        else:
            answer = login.offered(offer) if await self._is_valid(offer, validate, Terms()) else Answer.NO
        if answer is Answer.NO:
            self._refused_keys.add(hash((user, data)))
        self._go_on = answer is Answer.GO_ON
        return answer is Answer.YES

    def _take_go_on(self) -> bool:
        go_on, self._go_on = self._go_on, False
        return go_on

    async def _acceptable(self, login: Login, data: bytes, read: Callable[[str, str, bytes], Offer]) -> Offer | None:
        """The offer of a key, unless it is malformed, too weak or banned."""
        try:
            offer = read(login.user, self._tcp.address, data)
        except ValueError as error:
            self._last_try = f"offered a key that cannot be used: {error}"
            return None
        self._last_try = f"offered {offer.fingerprints[0]}"
        await self._rules.refresh()
        return None if login.refuses_as_banned(offer) else offer

    async def _is_valid(self, offer: Offer, validate: Callable[[], Awaitable[bool]], terms: Terms) -> bool:
        """Have asyncssh check the key or certificate, and any signature, against a line with these terms."""
        options = ["touch-required" if terms.touch else "no-touch-required", *["verify-required"] * terms.pin]
        if offer.certificate:
            options += ["cert-authority", 'principals="*"']  # The rules have checked the principals.
        try:
            self._ssh.set_authorized_keys(asyncssh.import_authorized_keys(f"{','.join(options)} {offer.listed_key}"))
            return await validate()
        except (ValueError, OverflowError):  # cryptography's errors for numbers that make no key or no signature
            return False
        finally:
            self._ssh.set_authorized_keys(None)
