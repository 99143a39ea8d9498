"""The choices for `serve(auth=...)`, and the Rules that a server makes of each."""

import inspect
import logging
import os
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final, TypeVar

from .._config.settings import Settings
from .._errors import SetupError
from .._telemetry.log import event
from .bans import BanList
from .key_file import KeyFile
from .keys import Offer, PublicKey, Terms
from .modes import own_account
from .offers import offer_again
from .visitor import Visitor

MAX_ACCOUNT_NAME: Final = 256

_Secret = TypeVar("_Secret")


@dataclass(frozen=True)
class NoAuth:
    """Admit anyone, and ask for no key. If an option such as `linger` needs a key, this acts as Guests does."""


@dataclass(frozen=True)
class Guests:
    """Admit anyone, with no prompt. Those who sign with a key are known to the app by its fingerprint."""


@dataclass(frozen=True)
class AuthorizedKeys:
    """Admit the keys and certificate authorities in an OpenSSH authorized_keys file. It is reread when it changes."""

    path: str | os.PathLike[str]


@dataclass(frozen=True)
class Account:
    """A Check's answer that admits a user as this person, whichever of their keys or passwords they came with.

    Their `session.identity` is "account:" and the name. Raises ValueError unless that is 1 to 256 printable characters.
    """

    name: str

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and 0 < len(self.name) <= MAX_ACCOUNT_NAME and self.name.isprintable()):
            raise ValueError(f"an Account needs a name of 1 to {MAX_ACCOUNT_NAME} printable characters: {self.name!r}")


_Verdict = Awaitable[bool | Account | None]


@dataclass(frozen=True, kw_only=True)
class Check:
    """Admit those for whom an async function of yours returns True or an Account.

    `key(user, key)` is called only once the key has signed, and again before each later session of that connection.
    The key has `.fingerprint` and `.algorithm`, and `str(key)` is its authorized_keys form. `password(user, password)`
    gets two strings. After True, the user's identity is the key's fingerprint, or "user:" and the name that went with
    the password. An exception is logged, and refuses.
    """

    key: Callable[[str, PublicKey], _Verdict] | None = None
    password: Callable[[str, str], _Verdict] | None = None

    def __post_init__(self) -> None:
        given = [check for check in (self.key, self.password) if check is not None]
        if not given or not all(map(callable, given)):
            raise SetupError("Check needs key=, password= or both, each an async function")


Auth = NoAuth | Guests | AuthorizedKeys | Check


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Who may log in to one server: its choice of auth, with the key files loaded."""

    #: The name of the choice, for the log.
    name: str
    #: Whether a user with no key gets in.
    open: bool = False
    asks_for_key: bool = True
    files: Sequence[KeyFile] = ()
    check: Check | None = None
    watchers: KeyFile | None = None
    admins: KeyFile | None = None
    banned: BanList | None = None

    @property
    def takes_passwords(self) -> bool:
        return bool(self.check and self.check.password)

    @property
    def checks_keys(self) -> bool:
        return bool(self.check and self.check.key)

    @property
    def banned_now(self) -> frozenset[str]:
        return frozenset() if self.banned is None else self.banned.identities

    async def refresh(self) -> None:
        """Read each file that has changed."""
        for file in (*self.files, self.watchers, self.admins, self.banned):
            if file is not None:
                await file.refresh()

    def terms(self, offer: Offer) -> tuple[Terms | None, Terms | None, Terms | None]:
        """The terms on which a key may run apps, watch and administer. A Check must still agree to the first."""
        listed = next(filter(None, (file.terms(offer) for file in self.files)), None)
        watch, administer = (None if file is None else file.terms(offer) for file in (self.watchers, self.admins))
        return Terms() if self.open or self.checks_keys else listed, watch, administer

    def bans(self, visitor: Visitor) -> bool:
        return visitor.is_among(self.banned_now)

    async def owner_of_key(self, signed: Offer) -> str | None:
        """The identity that `Check.key` gives a key which has signed, or None if it refuses."""
        if not (self.check and self.check.key and signed.key):
            return None
        return await _ask(self.check.key, signed.user, signed.key, signed.key.fingerprint)

    async def owner_of_password(self, user: str, password: str) -> str | None:
        """The identity that `Check.password` gives, or None if it refuses."""
        if not (self.check and self.check.password):
            return None
        return await _ask(self.check.password, user, password, f"user:{user}")

    async def by_password(self, user: str, password: str) -> Visitor | None:
        """Admit a user by a password alone. Returns None if it is wrong, or if its owner is banned."""
        identity = await self.owner_of_password(user, password)
        await self.refresh()
        return None if identity is None or identity in self.banned_now else Visitor(user, identity, by_password=True)

    async def readmit(
        self, visitor: Visitor, address: str, *, terminal: bool = True, ask_check: bool = True
    ) -> Visitor | None:
        """A visitor who logged in earlier, with those of their rights that still hold. Returns None if none does.

        Keys are looked up again, for this `address` and with or without a `terminal`, and `Check.key` must give the
        same identity as before. Only a ban ends what a password, or the word of a login proxy, has earned.
        """
        await self.refresh()
        if self.bans(visitor):
            return None
        by_proxy = (visitor.identity or "").startswith("proxy:")
        may_run = self.open or by_proxy or (visitor.by_password and self.takes_passwords)
        may_watch, admin_key = False, None
        for offer in (offer_again(visitor.name, address, proof) for proof in visitor.keys):
            run, watch, administer = (bool(terms and (terms.pty or not terminal)) for terms in self.terms(offer))
            if run and visitor.may_run and not may_run and offer.fingerprint == visitor.fingerprint:
                may_run = not (self.checks_keys and ask_check) or await self.owner_of_key(offer) == visitor.identity
            may_watch |= watch or administer
            if administer and offer.fingerprints[0] == visitor.admin_key:
                admin_key = visitor.admin_key
        may_run, may_watch = may_run and visitor.may_run, may_watch and visitor.may_watch
        if (may_run, may_watch, admin_key) == (visitor.may_run, visitor.may_watch, visitor.admin_key):
            return visitor
        return (
            replace(visitor, may_run=may_run, may_watch=may_watch, admin_key=admin_key)
            if may_run or may_watch
            else None
        )


async def _ask(check: Callable[[str, _Secret], _Verdict], user: str, secret: _Secret, if_true: str) -> str | None:
    """The identity that a Check function gives, or None. Each kind has its own prefix, so none can pass for another."""
    try:
        answer: object = check(user, secret)
        if inspect.isawaitable(answer):
            answer = await answer
        if answer is not None and not isinstance(answer, bool | Account):
            # A forgotten `await` gives a coroutine, which is true.
            raise TypeError(f"a Check function must return True, False or an Account, not {type(answer).__name__}")
    except Exception as error:
        event("check_failed", level=logging.ERROR, error=error, user=user)
        return None
    if isinstance(answer, Account):
        return f"account:{answer.name}"
    return if_true if answer else None


def rules_for(auth: Auth | None, settings: Settings, *, open_by_default: bool) -> Rules:
    """Load the key files of a choice of auth, and those that the settings name. Raises SetupError."""
    return replace(
        _rules_to_run(auth, settings, open_by_default),
        watchers=KeyFile(settings.watchers, "the watchers file") if settings.watchers else None,
        admins=KeyFile(settings.admins, "the admins file") if settings.admins else None,
        banned=BanList(settings.banned_keys) if settings.banned_keys else None,
    )


def _rules_to_run(auth: Auth | None, settings: Settings, open_by_default: bool) -> Rules:
    if isinstance(auth, NoAuth) or (auth is None and open_by_default):
        asks_for_key = bool(settings.linger or settings.watched or settings.banned_keys)
        return Rules(name="anyone", open=True, asks_for_key=asks_for_key)
    if isinstance(auth, Guests):
        return Rules(name="guests", open=True)
    if isinstance(auth, AuthorizedKeys):
        file = KeyFile(Path(os.path.expanduser(auth.path)), "the authorized keys file")
        return Rules(name="authorized_keys", files=[file])
    if isinstance(auth, Check):
        return Rules(name="check", asks_for_key=bool(auth.key or settings.watched), check=auth)
    if auth is None:
        return Rules(name="own_keys", files=_own_keys())
    raise SetupError(f"auth must be NoAuth(), Guests(), AuthorizedKeys(path) or Check(...), not {auth!r}")


def _own_keys() -> list[KeyFile]:
    """The files of the user's own key pairs, and of the keys that can already log in to their account."""
    folder = Path(os.path.expanduser("~/.ssh"))
    try:
        names = set(os.listdir(folder))
    except OSError:
        names = set()
    files = []
    for name in sorted(names):
        # Any other .pub file with no private half may be somebody else's.
        own = name.endswith(".pub") and (name.startswith("id_") or name.removesuffix(".pub") in names)
        if name in ("authorized_keys", "authorized_keys2") or (own and not name.endswith("-cert.pub")):
            try:
                files.append(KeyFile(folder / name, "your key file", account=own_account()))
            except SetupError as error:
                event("keys_unreadable", level=logging.WARNING, reason=error)
    if not any(files):
        raise SetupError(
            f"nobody could log in, since there is no public key of yours in {folder}: make one with "
            "`ssh-keygen -t ed25519`, or choose who gets in with --authorized-keys FILE, --guests or --no-auth"
        )
    return files
