"""Every option of a server, with its default."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 2222
    host_key: Path | None = None
    fps: float = 60

    max_sessions: int = 10_000
    max_sessions_per_ip: int | None = None
    max_handshakes: int = 512
    max_connections_per_minute: int | None = None
    login_timeout: float = 30
    max_login_attempts: int = 20
    keepalive: float = 30
    idle_timeout: float = 24 * 3600
    session_timeout: float = 30 * 24 * 3600
    max_rows: int = 500
    max_cols: int = 1000
    max_pad_cells: int = 50_000_000
    max_unread_input: int = 64 * 1024

    proxy_from: tuple[str, ...] = ()
    metrics_host: str | None = None
    metrics_port: int | None = None
    drain_timeout: float = 0

    linger: float = 0
    watchers: Path | None = None
    record: Path | None = None
    record_max_bytes: int = 100 * 1024 * 1024


@dataclass(frozen=True, kw_only=True)
class App:
    """An app and how to start it. Exactly one of `script`, `module`, `function` and `exec` is given."""

    #: A file, or the name of an installed console script.
    script: str | None = None
    module: str | None = None
    #: The function itself, or "MODULE:FUNCTION".
    function: object = None
    exec: str | None = None
    args: tuple[str, ...] = ()
    description: str = ""
    env: Mapping[str, str] = field(default_factory=dict)
    #: A folder under which each key gets a HOME of its own.
    home: Path | None = None

    #: Packages that all sessions of a script share instead of having a copy each.
    shared_modules: tuple[str, ...] = ()

    # For `exec` alone.
    run_as: str | None = None
    max_memory: int | None = None
    max_cpu_seconds: int | None = None
    max_processes: int | None = None
