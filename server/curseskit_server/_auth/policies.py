"""The choices for `serve(auth=...)`, and the Rules that a server makes of each."""

import grp
import inspect
import logging
import os
import pwd
import stat
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from .._config.settings import Settings
from .._errors import SetupError
from .._telemetry.log import event
from .bans import BanList
from .key_file import KeyFile
from .keys import Offer, PublicKey, Terms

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


@dataclass(frozen=True, kw_only=True)
class Check:
    """Admit those for whom an async function of yours returns True.

    `key(user, key)` is called only once the key has signed. It has `.fingerprint` and `.algorithm`, and `str(key)` is
    its authorized_keys form. `password(user, password)` gets two strings. An exception is logged, and refuses.
    """

    key: Callable[[str, PublicKey], Awaitable[bool]] | None = None
    password: Callable[[str, str], Awaitable[bool]] | None = None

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

    async def refresh(self) -> None:
        """Read each key file that has changed."""
        for file in (*self.files, self.watchers, self.admins):
            if file is not None:
                await file.refresh()

    def terms_to_run(self, offer: Offer) -> Terms | None:
        """The terms on which a key may run apps, or None. Once the key has signed, `confirms` must agree too."""
        if self.open or (self.check and self.check.key):
            return Terms()
        return next(filter(None, (file.terms(offer) for file in self.files)), None)

    def terms_to_watch(self, offer: Offer) -> Terms | None:
        return None if self.watchers is None else self.watchers.terms(offer)

    def terms_to_administer(self, offer: Offer) -> Terms | None:
        return None if self.admins is None else self.admins.terms(offer)

    async def bans(self, offer: Offer) -> bool:
        """Whether this key, or the authority that certified it, is banned."""
        if self.banned is None:
            return False
        await self.banned.refresh()
        return not self.banned.fingerprints.isdisjoint(offer.fingerprints)

    async def confirms(self, signed: Offer) -> bool:
        """Whether the operator's `Check.key`, if there is one, admits a key that has signed."""
        return not (self.check and self.check.key) or await _ask(self.check.key, signed.user, signed.key)

    async def knows_password(self, user: str, password: str) -> bool:
        return bool(self.check and self.check.password and await _ask(self.check.password, user, password))


async def _ask(check: Callable[[str, _Secret], Awaitable[bool]], user: str, secret: _Secret) -> bool:
    try:
        answer: object = check(user, secret)
        if inspect.isawaitable(answer):
            answer = await answer
        if answer is not None and not isinstance(answer, bool):
            # A forgotten `await` gives a coroutine, which is true.
            raise TypeError(f"a Check function must return True or False, not {type(answer).__name__}")
    except Exception as error:
        event("check_failed", level=logging.ERROR, error=error, user=user)
        return False
    return answer is True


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
    account = ""  # A user with no name, as in some containers, is named by no certificate.
    with suppress(KeyError):
        account = pwd.getpwuid(os.geteuid()).pw_name
    files = []
    for name in sorted(names):
        # Any other .pub file with no private half may be somebody else's.
        own = name.endswith(".pub") and (name.startswith("id_") or name.removesuffix(".pub") in names)
        if name in ("authorized_keys", "authorized_keys2") or (own and not name.endswith("-cert.pub")):
            try:
                _check_modes(folder / name, account)
                files.append(KeyFile(folder / name, "your key file", account=account))
            except SetupError as error:
                event("keys_unreadable", level=logging.WARNING, reason=error)
    if not any(files):
        raise SetupError(
            f"nobody could log in, since there is no public key of yours in {folder}: make one with "
            "`ssh-keygen -t ed25519`, or choose who gets in with --authorized-keys FILE, --guests or --no-auth"
        )
    return files


def _check_modes(file: Path, account: str) -> None:
    """Raises SetupError if another user could have put their own key in the file, as sshd's StrictModes does."""
    for path in (file, file.parent, file.parent.parent):
        with suppress(OSError):
            status = path.stat()
            others = status.st_mode & stat.S_IWOTH
            if status.st_mode & stat.S_IWGRP:
                with suppress(KeyError):
                    group = grp.getgrgid(status.st_gid)
                    others |= bool({group.gr_name, *group.gr_mem} - {account})
            # In a folder with the sticky bit, such as /tmp, others cannot replace what is ours.
            if others and not (status.st_mode & stat.S_ISVTX and path == file.parent.parent):
                raise SetupError(f"your key file {file} is not used, since others can write to {path}; chmod go-w it")
