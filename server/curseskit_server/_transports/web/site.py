"""Where the page is: its URL, and what follows from the --web options."""

import re
from contextlib import suppress
from typing import Final, NamedTuple
from urllib.parse import urlsplit

from ..._config.settings import Settings
from ..._errors import SetupError
from ..._network.addresses import is_loopback
from ..._network.port import Port
from .page_files import PageFiles
from .tls import SiteCertificate

_DEFAULT_PORTS: Final = {"http": 80, "https": 443}
_HOST: Final = re.compile(r"[a-z\d_.:-]+", re.ASCII)
_PATH: Final = re.compile(r"(/(?!\.\.?/)[\w.~-]+)*/", re.ASCII)
_HEADER_NAME: Final = re.compile(r"[\w-]+", re.ASCII)
# xterm.js styles its elements inline. No script may be, and nothing may be loaded from elsewhere.
_CONTENT_POLICY: Final = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; frame-ancestors "
)


class _URL(NamedTuple):
    """An http or https URL, spelt as browsers do."""

    scheme: str
    host: str
    port: int
    #: It ends with a slash.
    path: str

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}" + ("" if self.port == _DEFAULT_PORTS[self.scheme] else f":{self.port}")

    @property
    def is_loopback(self) -> bool:
        with suppress(ValueError):
            return is_loopback(self.host)
        return self.host.rpartition(".")[2] == "localhost"


def _parse(text: str, option: str) -> _URL:
    with suppress(ValueError, KeyError):
        parts = urlsplit(text)
        host, path = (parts.hostname or "").encode("idna").decode(), parts.path.rstrip("/") + "/"
        if _HOST.fullmatch(host) and _PATH.fullmatch(path) and not (parts.query or parts.fragment or parts.username):
            default_port = _DEFAULT_PORTS[parts.scheme]
            return _URL(parts.scheme, host, parts.port or default_port, path)
    raise SetupError(f"{option} must be an address such as https://example.org, not {text!r}")


class WebSite:
    """The page's address, its files and its certificate."""

    def __init__(self, settings: Settings, port: Port) -> None:
        """Raises SetupError."""
        _check_together(settings, port)
        self.certificate = SiteCertificate(settings.web_cert, settings.web_key) if settings.web_cert else None
        if settings.web_url:
            urls = [_parse(settings.web_url, "--web-url")]
        else:
            scheme, own = "https" if self.certificate else "http", settings.host.lower()
            hosts = ["localhost", "127.0.0.1", "::1"]
            urls = [_URL(scheme, host, port.number, "/") for host in (hosts if own in hosts else [own])]
        url = urls[0]
        self.secure = url.scheme == "https"
        if not (self.secure or (url.is_loopback and not self.certificate)):
            raise SetupError(
                "--web-url must begin with https://, since keys and cookies would cross the network in the clear; "
                "give --web-cert, or put a proxy with TLS in front"
            )
        self.url, self.host, self.port, self.base = url.origin + url.path, url.host, url.port, url.path
        #: Whether only this machine can have the page.
        self.is_local = url.is_loopback
        self._scheme = url.scheme
        self._origins = {each.origin for each in urls}
        self.embedders = [_embedder(origin) for origin in settings.web_embed]
        self.files = PageFiles(settings.title or url.host)
        #: The headers of every response.
        self.headers = [
            ("Content-Security-Policy", _CONTENT_POLICY + (" ".join(self.embedders) or "'none'")),
            ("Cross-Origin-Opener-Policy", "same-origin"),
            ("Referrer-Policy", "same-origin"),
            ("X-Content-Type-Options", "nosniff"),
        ]

    def has_host(self, host: str) -> bool:
        """Whether a Host header names this site."""
        return self.has_origin(f"{self._scheme}://{host.lower().removesuffix(f':{_DEFAULT_PORTS[self._scheme]}')}")

    def has_origin(self, origin: str) -> bool:
        return origin in self._origins


def _check_together(settings: Settings, port: Port) -> None:
    if not (settings.web_url or port.is_local):
        raise SetupError("--web-port needs --web-url on a server that others can reach, as in https://example.org")
    if settings.web_key and not settings.web_cert:
        raise SetupError("--web-key needs --web-cert")
    if settings.web_user_header and not settings.proxy_from:
        raise SetupError("--web-user-header needs --proxy-from, or anybody could send that header")
    if settings.web_user_header and not _HEADER_NAME.fullmatch(settings.web_user_header):
        raise SetupError(f"--web-user-header must be a name such as X-Forwarded-User, not {settings.web_user_header!r}")


def _embedder(text: str) -> str:
    url = _parse(text, "--web-embed")
    if url.path != "/":
        raise SetupError(f"--web-embed takes an origin, which has no path: {url.origin}")
    return url.origin
