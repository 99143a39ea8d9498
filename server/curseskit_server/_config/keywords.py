"""The arguments of `serve`, as types. A test holds the keywords to the fields of Settings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from ipaddress import IPv4Network, IPv6Network
from typing import TypedDict

from .._errors import SetupError
from .kinds import suggestion
from .settings import App, AppFunction, StrPath

#: An App, a script's path, "MODULE:FUNCTION", or a function that takes a Session or `stdscr`.
OneApp = App | StrPath | AppFunction
#: One app, several by name, or None for the demos.
Servable = OneApp | Mapping[str, OneApp] | None


class ServerOptions(TypedDict, total=False):
    """The options of `curseskit serve` that are the server's. A time may be text such as "5m", and a size "64K"."""

    host: str
    port: int
    host_key: str | os.PathLike[str] | None
    fps: float
    workers: int | None
    reload: bool
    title: str | None
    motd: str | os.PathLike[str] | None
    web_port: int | None
    web_url: str | None
    web_cert: str | os.PathLike[str] | None
    web_key: str | os.PathLike[str] | None
    web_user_header: str | None
    web_embed: Sequence[str]
    admins: str | os.PathLike[str] | None
    banned_keys: str | os.PathLike[str] | None
    max_sessions: int
    max_sessions_per_ip: int | None
    max_sessions_per_user: int | None
    max_handshakes: int
    max_connections_per_minute: int | None
    login_timeout: float | str
    max_login_attempts: int
    keepalive: float | str
    idle_timeout: float | str
    session_timeout: float | str
    max_rows: int
    max_cols: int
    max_pad_cells: int
    max_unread_input: int | str
    proxy_from: Sequence[str | IPv4Network | IPv6Network]
    metrics_host: str
    metrics_port: int | None
    cluster: str | None
    drain_timeout: float | str
    linger: float | str
    watchers: str | os.PathLike[str] | None
    record: str | os.PathLike[str] | None
    record_max_bytes: int | str
    record_max_total: int | str
    record_keep: float | str | None


def check_keywords(given: Mapping[str, object], known: Iterable[str], problem: str, otherwise: str = "") -> None:
    """Raise SetupError for the first keyword that is not known, with `problem` before its name, and say what to do."""
    names = list(known)
    for name in given:
        if name in names:
            continue
        if name in (field.name for field in fields(App)):
            raise SetupError(f"{problem} {name}: it belongs to the app, so give it as App(..., {name}=...)")
        raise SetupError(f"{problem} {name}{suggestion(name, names) or otherwise}")
