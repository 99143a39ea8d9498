"""Who a browser is: by a login proxy's header, by the cookie of a login, or as a guest. The server's Rules decide."""

import base64
import hashlib
import hmac
import secrets
import time
import zlib
from dataclasses import replace
from typing import Final, NamedTuple

import msgspec
from cryptography.fernet import Fernet, InvalidToken

from ..._auth.policies import Rules
from ..._auth.visitor import Visitor
from ..._config.settings import Settings
from ..._errors import BANNED, Refusal, Refused
from . import reasons
from .http import Headers, HTTPRequest
from .site import WebSite

_DAY: Final = 24 * 3600
#: A guest's cookie is renewed at each visit, and browsers keep none for longer than this.
GUEST_LIFETIME: Final = 400 * _DAY
LOGIN_LIFETIME: Final = 30 * _DAY
#: A password is not kept, so it cannot be checked again as a key is.
PASSWORD_LIFETIME: Final = _DAY // 2
MAX_USER: Final = 256
_MAX_COOKIE: Final = 4000
_GUEST_BYTES: Final = 24


class Verdict(NamedTuple):
    """Who a browser is let in as, or None, and then perhaps why."""

    visitor: Visitor | None
    refusal: Refusal | None = None
    #: Whether the browser has a login of ours.
    signed_in: bool = False


class WebGate:
    """Makes and reads the cookies. It keeps nothing, so every process of the server judges a browser alike."""

    def __init__(self, site: WebSite, secret: bytes, rules: Rules, settings: Settings) -> None:
        self._rules = rules
        self._user_header = (settings.web_user_header or "").lower()
        # Two servers may share a host key and not their users, so a login holds only at the URL where it was made.
        self._fernet = Fernet(base64.urlsafe_b64encode(hmac.digest(secret, site.url.encode(), "sha256")))
        prefix = "" if not site.secure else "__Host-" if site.base == "/" else "__Secure-"
        self._guest_cookie = f"{prefix}curseskit-guest"
        self._login_cookie = f"{prefix}curseskit-login-{site.port}"  # A host's ports share their cookies.
        # In another site's frame a browser sends only cookies that are kept apart for that site.
        sharing = "None; Secure; Partitioned" if site.embedders else "Lax; Secure" if site.secure else "Lax"
        self._attributes = f"Path={site.base}; HttpOnly; SameSite={sharing}"

    async def judge(self, request: HTTPRequest) -> Verdict:
        address = request.connection.address
        if visitor := self._named_by_proxy(request):
            return Verdict(await self._rules.readmit(visitor, address), BANNED)
        if visitor := self._signed_in(request):
            return Verdict(await self._rules.readmit(visitor, address), reasons.NO_LONGER_ADMITTED, signed_in=True)
        if self._rules.open:
            return Verdict(await self._rules.readmit(self._guest(request), address), BANNED)
        return Verdict(None)

    def _named_by_proxy(self, request: HTTPRequest) -> Visitor | None:
        values = request.values(self._user_header) if request.connection.proxy else []
        if len(values) != 1 or not 0 < len(values[0]) <= MAX_USER:
            return None
        try:
            name = values[0].encode("latin-1").decode()
        except UnicodeDecodeError:
            return None
        return Visitor(name, f"proxy:{name}")

    # Logins.

    def sign_in(self, visitor: Visitor) -> Headers:
        """The header that makes a browser this visitor. Raises Refused."""
        value = self._fernet.encrypt(zlib.compress(msgspec.json.encode(replace(visitor, admin_key=None)))).decode()
        if len(value) > _MAX_COOKIE:
            raise Refused(reasons.LARGE_KEYS)
        return self._set(self._login_cookie, value, _lifetime(visitor))

    def sign_out(self) -> Headers:
        return self._set(self._login_cookie, "", 0)

    def _signed_in(self, request: HTTPRequest) -> Visitor | None:
        token = (request.cookie(self._login_cookie) or "").encode()
        try:
            visitor = msgspec.json.decode(zlib.decompress(self._fernet.decrypt(token)), type=Visitor)
        except (InvalidToken, msgspec.DecodeError):
            return None
        return visitor if time.time() < self._fernet.extract_timestamp(token) + _lifetime(visitor) else None

    # Guests. A guest's cookie is a secret, and its hash is their identity, as a key's is.

    def welcome_guest(self, request: HTTPRequest) -> Headers:
        """The header that gives a browser its guest's cookie or renews it, on a server that tells guests apart."""
        if not (self._rules.open and self._rules.asks_for_key):
            return ()
        return self._set(self._guest_cookie, self._secret(request) or secrets.token_hex(_GUEST_BYTES), GUEST_LIFETIME)

    def _guest(self, request: HTTPRequest) -> Visitor:
        if not (self._rules.asks_for_key and (secret := self._secret(request))):
            return Visitor("guest")
        digest = hashlib.sha256(secret.encode()).hexdigest()
        return Visitor(f"guest-{digest[:4]}", f"guest:{digest[:32]}")

    def _secret(self, request: HTTPRequest) -> str | None:
        value = request.cookie(self._guest_cookie) or ""
        return value if len(value) == 2 * _GUEST_BYTES and value.isascii() and value.isalnum() else None

    def _set(self, name: str, value: str, seconds: int) -> Headers:
        return [("Set-Cookie", f"{name}={value}; Max-Age={seconds}; {self._attributes}")]


def _lifetime(visitor: Visitor) -> int:
    return PASSWORD_LIFETIME if visitor.by_password else LOGIN_LIFETIME
