"""The value of --cluster. Its password is in no message, no `str` and no `repr`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final
from urllib.parse import parse_qsl, unquote, urlsplit

from .kinds import HOST, Kind, WrongValue

_USES_TLS: Final = {"valkey": False, "redis": False, "valkeys": True, "rediss": True}
_TLS_FILES: Final = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_FORM: Final = "must be a URL such as valkey://:PASSWORD@HOST:6379/NAME, or valkeys://... for TLS"


@dataclass(frozen=True)
class ClusterURL:
    """Where Valkey is, how to log in, and which deployment on it this server belongs to."""

    host: str
    port: int
    deployment: str
    tls: bool
    tls_files: Mapping[str, str]
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'valkeys' if self.tls else 'valkey'}://{host}:{self.port}/{self.deployment}"


def _parse(value: object) -> ClusterURL:
    if isinstance(value, ClusterURL):
        return value
    if not isinstance(value, str):
        raise WrongValue(_FORM)
    try:
        url = urlsplit(value.strip())
        tls, host, port = _USES_TLS[url.scheme], HOST.parse(url.hostname), url.port
        if "@" in url.path + url.query or url.fragment or port == 0:
            raise ValueError
    except (ValueError, KeyError, WrongValue):
        raise WrongValue(f"{_FORM}; in a password, write / ? # as %2F %3F %23") from None
    deployment = url.path.removeprefix("/") or "0"
    if not re.fullmatch(r"[\w.-]{1,64}", deployment, re.ASCII):
        raise WrongValue("must end in a deployment's name of at most 64 letters, digits, dots and dashes, or in none")
    files = dict(parse_qsl(url.query, keep_blank_values=True))
    if not files.keys() <= set(_TLS_FILES) or not all(files.values()) or (files and not tls):
        raise WrongValue(f"takes only {', '.join(_TLS_FILES)} after a ?, each naming a file, and only with valkeys://")
    if ("ssl_certfile" in files) != ("ssl_keyfile" in files):
        raise WrongValue("needs both ssl_certfile and ssl_keyfile, or neither")
    if url.username and url.password is None:
        raise WrongValue("has a user with no password; for a password alone, write valkey://:PASSWORD@HOST")
    user, password = (unquote(part) if part else None for part in (url.username, url.password))
    return ClusterURL(host, port or 6379, deployment, tls, files, user, password)


CLUSTER_URL: Final = Kind("URL", _parse)
