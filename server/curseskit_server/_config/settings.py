"""Every option of a server and of an app, with its default."""

# ruff: noqa: RUF009 (these calls make dataclass fields)

from __future__ import annotations

import os
import re
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from curseskit import Command

from .._errors import SetupError
from . import kinds
from .cluster_url import CLUSTER_URL, ClusterURL
from .kinds import COUNT, FILE, FOLDER, HOST, PORT, SECONDS, SIZE
from .option import Parsed, group, normalise

StrPath = str | os.PathLike[str]
#: A function that takes a Session or `stdscr`.
AppFunction = Callable[[Any], object]
#: A function that takes the Server. That is typed as Any, since `_config` may not import it.
Lifespan = Callable[[Any], AbstractAsyncContextManager[object]]
CommandFunction = Callable[[Command], Awaitable[int | None]]
#: A function that takes the Server and the state that the lifespan has yielded.
Singleton = Callable[[Any, Any], Awaitable[object]]

#: The fields of App that say what to run.
APP_KINDS = ("script", "module", "function", "exec")
#: The options with a Requirement that do not apply to the programs which a coroutine app runs.
_NOT_FOR_PROGRAMS = ("run_as", "preload", "no_preload", "home_keep", "files")


def has_own_process(app: Mapping[str, object]) -> bool:
    """Whether an app with these fields gives each user a process."""
    return app.get("exec") is not None or app.get("isolation") in ("process", "sandbox")


class Requirement(NamedTuple):
    """Fields of App that only some apps can honour."""

    options: tuple[str, ...]
    is_met_by: Callable[[Mapping[str, object]], bool]
    #: The words that follow an option's name when it is given to another app.
    refusal: str

    def allows(self, name: str, app: Mapping[str, object]) -> bool:
        """Whether an app may be given an option. A coroutine app's bounds are for the programs that it runs."""
        may_be_coroutine = app.get("function") is not None and app.get("isolation") is None
        return self.is_met_by(app) or (may_be_coroutine and name not in _NOT_FOR_PROGRAMS)


REQUIREMENTS = (
    Requirement(("home_keep", "files"), lambda app: app.get("home") is not None, "works only with --home"),
    Requirement(
        ("run_as", "max_memory", "max_cpu_seconds", "max_processes", "max_file_size"),
        has_own_process,
        "works only with --exec, or --isolation process or sandbox: other apps run inside the server's process",
    ),
    Requirement(
        ("preload", "no_preload"),
        lambda app: has_own_process(app) and app.get("exec") is None,
        "works only for a Python app with --isolation process or sandbox",
    ),
    Requirement(
        ("allow_read", "allow_write", "allow_connect", "allow_topic"),
        lambda app: app.get("isolation") == "sandbox",
        "works only with --isolation sandbox: nothing else confines an app",
    ),
    Requirement(
        ("max_home_size",),
        lambda app: app.get("isolation") == "sandbox" or bool(app.get("files")),
        "works only with --isolation sandbox or --files: nothing else counts what a user writes",
    ),
)

_serving = group("Serving")
_browser = group("In a browser")
_access = group("Who gets in")
_limit = group("Limits")
_operating = group("Operating")
_lasting = group("Reattach, watch and record")
_what = group("What to run")
_app = group("For the app")
_program = group("For an app with a process for each user")
_sandbox = group("For a sandbox")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A server's options. A wrong value raises SetupError."""

    host: str = _serving("127.0.0.1", HOST, "Listen on this address; 0.0.0.0 is all of IPv4.")
    port: int = _serving(2222, PORT, "Listen on this port; 0 picks a free one.")
    host_key: Path | None = _serving(
        None, FILE, "The host key, made if missing. By default it is in your state folder."
    )
    fps: float = _serving(60, kinds.RATE, "The most frames a second for each terminal.")
    workers: int | None = _serving(
        None, kinds.whole(1, 256), "Serve from this many processes. SIGUSR2 replaces them with ones on new code."
    )
    reload: bool = _serving(False, kinds.SWITCH, "Restart a coroutine app in the open terminals when its files change.")
    title: str | None = _serving(None, kinds.TEXT, "The name of the service, at the top of the menu and of `help`.")
    motd: Path | None = _serving(None, FILE, "A message for the menu and for `help`, reread when it changes.")

    web_port: int | None = _browser(None, PORT, "Serve the apps to browsers too, on this port; 0 picks a free one.")
    web_url: str | None = _browser(
        None, kinds.name("https://HOST/PATH"), "The address that users open. It is https, or loopback."
    )
    web_cert: Path | None = _browser(None, FILE, "Speak TLS on --web-port, with this chain of certificates.")
    web_key: Path | None = _browser(None, FILE, "The private key of --web-cert.")
    web_user_header: str | None = _browser(
        None, kinds.name("NAME"), "Take the user from this header of a login proxy in --proxy-from."
    )
    web_embed: tuple[str, ...] = _browser((), kinds.several(kinds.name("ORIGIN")), "Let this site frame the page.")

    admins: Path | None = _access(None, FILE, "Keys that may watch sessions and use `ssh HOST admin`.")
    banned_keys: Path | None = _access(None, FILE, "Keys that are refused, and whose sessions are ended.")

    max_sessions: int = _limit(10_000, COUNT, "Sessions in all.")
    max_sessions_per_ip: int | None = _limit(
        None, COUNT, "Sessions from one address. If set, loopback is held to it too."
    )
    max_sessions_per_user: int | None = _limit(None, COUNT, "Sessions of one person, known by a key or an account.")
    max_handshakes: int = _limit(2048, COUNT, "Connections that have not logged in yet.")
    max_connections_per_minute: int | None = _limit(
        None, COUNT, "New connections from one address. If set, loopback is held to it too."
    )
    login_timeout: float = _limit(30, kinds.SOME_SECONDS, "Time to log in.")
    max_login_attempts: int = _limit(20, COUNT, "Keys and passwords that one connection may try.")
    keepalive: float = _limit(30, SECONDS, "Ask a silent client this often whether it is there; 0 never asks.")
    idle_timeout: float = _limit(24 * 3600, SECONDS, "End a session after this long without a key; 0 never does.")
    session_timeout: float = _limit(30 * 24 * 3600, SECONDS, "End a session at this age; 0 never does.")
    max_rows: int = _limit(500, kinds.whole(1, 32767), "A taller terminal is taken to be this tall.")
    max_cols: int = _limit(1000, kinds.whole(1, 32767), "A wider terminal is taken to be this wide.")
    max_pad_cells: int = _limit(50_000_000, COUNT, "Cells in a session's pads.")
    max_unread_input: int = _limit(64 * 1024, SIZE, "Input held for an app; the rest waits at the client.")

    proxy_from: tuple[str, ...] = _operating((), kinds.NETWORKS, "Take PROXY v1 and v2 headers from these balancers.")
    metrics_host: str = _operating("127.0.0.1", HOST, "The address for --metrics-port, which asks for no login.")
    metrics_port: int | None = _operating(None, PORT, "Serve /healthz and /metrics over HTTP on this port.")
    cluster: ClusterURL | None = _operating(
        None, CLUSTER_URL, "Be one server with the others that use this valkey://HOST:PORT/NAME."
    )
    drain_timeout: float = _operating(0, SECONDS, "When stopping, give users this long to finish.")

    linger: float = _lasting(0, SECONDS, "Keep an app this long after its connection drops, for the same user.")
    watchers: Path | None = _lasting(None, FILE, "Keys that may list and watch sessions.")
    record: Path | None = _lasting(None, FOLDER, "Write an asciicast file for each session here.")
    record_max_bytes: int = _lasting(100 * 1024 * 1024, SIZE, "Stop a recording at this size.")
    record_max_total: int = _lasting(10 << 30, SIZE, "Stop recording when all recordings together have this size.")
    record_keep: float | None = _lasting(None, kinds.SOME_SECONDS, "Remove each recording this long after its end.")

    def __post_init__(self) -> None:
        normalise(self)

    @property
    def watched(self) -> bool:
        """Whether any key may watch sessions."""
        return bool(self.watchers or self.admins)


@dataclass(frozen=True, kw_only=True)
class App:
    """An app and how to start it. Exactly one of `script`, `module`, `function` and `exec` is given.

    The fields are the keys of an app's table in the config file, and `curseskit run --help` explains each. A size may
    be text such as "200M". A wrong value raises SetupError.

    `lifespan` is a function under `@asynccontextmanager` that is given the Server. It is entered before the first user
    and left after the last, and what it yields is `session.state`. `commands` maps a name to an
    `async def run(command)`, which `ssh HOST NAME` runs with no terminal. `singletons` maps a name to an
    `async def run(server, state)`, which runs in one process of the whole deployment.
    """

    script: Parsed[StrPath | None, str | None] = _what(
        None, kinds.name("SCRIPT.py"), "A curses script, or an installed console script."
    )
    module: str | None = _what(None, kinds.name("MODULE"), "A module, run as by python -m.")
    #: The function itself, or "MODULE:NAME" for a function or another App.
    function: AppFunction | str | None = _what(
        None, kinds.FUNCTION, "An async def main(session), a def main(stdscr), or an App."
    )
    exec: Parsed[StrPath | None, str | None] = _what(None, kinds.name("COMMAND"), "Any program, on a pty of its own.")
    args: Parsed[Sequence[StrPath | float], tuple[str, ...]] = _what((), kinds.ARGUMENTS, "The app's arguments.")

    description: str = _app("", kinds.TEXT, "A line about it for the menu.")
    return_to_menu: bool = _app(False, kinds.SWITCH, "Take a user who chose it in the menu back there when they quit.")
    env: Parsed[Mapping[str, StrPath | float], Mapping[str, str]] = _app(
        {}, kinds.VARIABLES, "Set a variable in its environment."
    )
    home: Parsed[StrPath | None, Path | None] = _app(None, FOLDER, "Give each person a HOME under this folder.")
    home_keep: float | None = _app(None, kinds.SOME_SECONDS, "Remove a home this long after its user's last visit.")
    files: bool = _app(False, kinds.SWITCH, "Let users reach their home with scp, sftp and the browser.")
    shared_modules: Parsed[Collection[str], tuple[str, ...]] = _app(
        (), kinds.MODULES, "Packages that a script's sessions share, not copy."
    )
    isolation: Literal["thread", "process", "sandbox"] | None = _app(
        None,
        kinds.choice("thread", "process", "sandbox"),
        "What each user gets. By default a thread for Python, and a process for --exec. Required for strangers.",
    )

    run_as: Parsed[str | int | None, str | None] = _program(
        None, kinds.USER, "Run it as this user, by name or id. The server must be root."
    )
    max_memory: Parsed[int | str | None, int | None] = _program(None, SIZE, "Memory that one session may use.")
    max_cpu_seconds: int | None = _program(None, COUNT, "Seconds of processor time for one session.")
    max_processes: int | None = _program(None, COUNT, "Processes of the user that it runs as, or of one sandbox.")
    max_file_size: Parsed[int | str | None, int | None] = _program(None, SIZE, "The size of each file that it writes.")
    preload: Sequence[str] = _program((), kinds.MODULES, "Import this once for all users, whatever it reads.")
    no_preload: Sequence[str] = _program((), kinds.MODULES, "Leave this for each user's process to import.")

    allow_read: Parsed[Sequence[StrPath], tuple[Path, ...]] = _sandbox(
        (), kinds.PATHS, "Let it read and run this file or folder."
    )
    allow_write: Parsed[Sequence[StrPath], tuple[Path, ...]] = _sandbox(
        (), kinds.PATHS, "Let it read and change this file or folder."
    )
    allow_connect: Sequence[int | str] = _sandbox(
        (), kinds.DESTINATIONS, "Let it look up this host and connect to it by TCP. A port alone is open on every host."
    )
    allow_topic: Sequence[str] = _sandbox((), kinds.PATTERNS, "Let it join the topics that match this, such as game:*.")
    max_home_size: Parsed[int | str | None, int | None] = _sandbox(
        None, SIZE, "The space for one user's home and temporary files. By default 256M."
    )

    lifespan: Lifespan | None = None
    commands: Mapping[str, CommandFunction] = field(default_factory=dict)
    singletons: Mapping[str, Singleton] = field(default_factory=dict)

    def __post_init__(self) -> None:
        normalise(self)
        if self.lifespan is not None and not callable(self.lifespan):
            raise SetupError("lifespan must be a function that takes the server: give it, and do not call it")
        if not isinstance(self.commands, Mapping):
            raise SetupError('commands must map names to functions, as in commands={"export": export}')
        for name in self.commands:
            if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
                raise SetupError(f"users type a command's name after ssh, so {name!r} must be one word")
        if not isinstance(self.singletons, Mapping) or not all(map(callable, self.singletons.values())):
            raise SetupError('singletons must map names to functions, as in singletons={"referee": referee}')
        given = [kind for kind in APP_KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise SetupError(f"an app needs exactly one of script, module, function and exec, but has {has}")
        if self.exec is not None and self.isolation == "thread":
            raise SetupError("a command cannot run in a thread: with --exec, isolation is process or sandbox")
        for requirement in REQUIREMENTS:
            for name in requirement.options:
                if getattr(self, name) and not requirement.allows(name, vars(self)):
                    raise SetupError(f"{name} {requirement.refusal}")
