"""The state of one connection's login: what it has offered, and what it has proved."""

from collections.abc import Awaitable, Callable
from enum import Enum, Flag, auto
from typing import Final

from .keys import Offer, Terms
from .policies import Rules
from .visitor import Visitor

#: How many acceptable keys a client is asked to pass over while we look for a watcher's.
MAX_KEYS_PASSED_OVER: Final = 32


class Answer(Enum):
    """The server's answer to one attempt to log in."""

    YES = auto()
    NO = auto()
    #: SSH's "partial success": go on with the other keys.
    GO_ON = auto()


class _Right(Flag):
    """What a key that has signed allows its client to do."""

    NONE = 0
    RUN = 1
    WATCH = 2
    ADMINISTER = 4


class Login:
    """One client's login under one user name. Nothing but `signed`, `password` and `without_key` gives it rights.

    SSH ends a login at the first key that is accepted, before we know whether its user wants to run or to watch. But
    after a partial success OpenSSH offers its keys again, in turn. So such a client is told to go on until it has
    shown them all, and then signs with the fewest that earn all that it is due. Other clients offer each key once, so
    their first acceptable key is taken.
    """

    def __init__(self, rules: Rules, user: str, *, offers_keys_again: bool) -> None:
        self.user = user
        self._rules = rules
        #: Whether the client has offered a banned key, or proved a banned identity.
        self.is_banned = False
        self._every_right = _rights(True, rules.watchers is not None, rules.admins is not None)
        self._collects_keys = offers_keys_again and self._every_right is not _Right.RUN
        #: The rights that each offered key might earn, until it signs.
        self._unsigned: dict[Offer, _Right] = {}
        self._signed: list[Offer] = []
        self._seen_all = self._by_password = False
        self._proved = _Right.NONE
        self._identity: str | None = None
        self._fingerprint: str | None = None
        self._admin_key: str | None = None
        self._pty = True

    @property
    def visitor(self) -> Visitor | None:
        """Who the client has proved to be so far, or None if it has earned no right."""
        if not self._proved:
            return None
        return Visitor(
            name=self.user,
            identity=self._identity,
            fingerprint=self._fingerprint,
            may_run=_Right.RUN in self._proved,
            may_watch=_Right.WATCH in self._proved,
            may_have_terminal=self._pty,
            admin_key=self._admin_key,
            credentials=tuple(fingerprint for offer in self._signed for fingerprint in offer.fingerprints),
            keys=tuple(offer.proof for offer in self._signed),
            by_password=self._by_password,
        )

    def refuses_as_banned(self, offer: Offer) -> bool:
        """Whether a key must be refused, whatever else would admit it."""
        # A certificate that was not seen could hold any of the banned keys.
        return self._meets_ban(*offer.fingerprints) or (offer.key is None and bool(self._rules.banned_now))

    def offered(self, offer: Offer) -> Answer:
        """Whether the client should sign with this key."""
        rights = _rights(*self._rules.terms(offer))
        if not rights:
            return Answer.NO
        if not self._collects_keys or rights == self._every_right or offer in self._signed:
            return Answer.YES
        if self._proved and rights not in self._proved:
            return Answer.YES
        if offer not in self._unsigned and len(self._unsigned) < MAX_KEYS_PASSED_OVER:
            self._unsigned[offer] = rights
            return Answer.GO_ON
        self._seen_all = True
        return Answer.NO if rights in self._proved else Answer.YES

    async def signed(self, offer: Offer, verify: Callable[[Terms], Awaitable[bool]]) -> Answer:
        """Judge a signed request. `verify(terms)` tells whether the signature is good and meets those terms."""
        self._unsigned.pop(offer, None)
        due = self._rules.terms(offer)
        met = [terms for terms in set(due) if terms and await verify(terms)]
        run, watch, administer = (terms if terms in met else None for terms in due)
        identity = offer.fingerprint
        if run and self._rules.checks_keys:
            owner = await self._rules.owner_of_key(offer)
            run, identity = (run, owner) if owner else (None, identity)
        earned = _rights(run, watch, administer)
        if not earned or self._meets_ban(identity):
            return Answer.NO
        if _Right.RUN not in self._proved:
            self._identity, self._fingerprint = identity, offer.fingerprint
        if administer:
            self._admin_key = offer.fingerprints[0]
        self._proved |= earned
        self._pty &= all(terms.pty for terms in (run, watch, administer) if terms)
        last_chance = offer in self._signed or len(self._signed) >= MAX_KEYS_PASSED_OVER
        if offer not in self._signed:
            self._signed.append(offer)
        nothing_better = self._seen_all and all(rights in self._proved for rights in self._unsigned.values())
        done = not self._collects_keys or self._proved == self._every_right or last_chance or nothing_better
        return Answer.YES if done else Answer.GO_ON

    async def password(self, password: str) -> bool:
        identity = await self._rules.owner_of_password(self.user, password)
        await self._rules.refresh()
        if identity is None or self._meets_ban(identity):
            return False
        if _Right.RUN not in self._proved:
            self._identity, self._by_password = identity, True
        self._proved |= _Right.RUN
        return True

    def without_key(self) -> bool:
        if self._rules.open:
            self._proved |= _Right.RUN
        return self._rules.open

    def _meets_ban(self, *names: str | None) -> bool:
        met = not self._rules.banned_now.isdisjoint(names)
        self.is_banned |= met
        return met


def _rights(run: object, watch: object, administer: object) -> _Right:
    """The rights whose arguments are true. An admin may watch too."""
    rights = (_Right.RUN if run else _Right.NONE) | (_Right.WATCH if watch or administer else _Right.NONE)
    return rights | _Right.ADMINISTER if administer else rights
