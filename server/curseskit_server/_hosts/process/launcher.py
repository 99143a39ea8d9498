"""Running an app's programs, each on a pty of its own."""

from __future__ import annotations

import logging
import os
import pwd
import resource
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Final

from curseskit._internal import Emulator, SessionIO, Turns

from ..._config.settings import App
from ..._errors import SetupError
from ..._telemetry.log import event, printable
from ..posix.on_pty import run_on_pty
from . import child
from .environment import Environment, interpreter_variables
from .forkserver.messages import AppOrders, PythonApp, SandboxRules, SessionOrders
from .limits import DEFAULT_MAX_MEMORY
from .parent import warm_parent
from .sandbox_folders import sandbox_folders

# The server raises its own limit, and programs that use select() or close every descriptor expect the usual one.
_OPEN_FILES: Final = 1024


@cache
def _load_emulator() -> None:
    """Do the emulator's slow import now, and not while sessions wait."""
    Emulator(1, 1)


class Launcher:
    """Starts programs from one warm parent, with an app's account, variables and limits.

    A `command` is a program's path and then its whole argv, or is empty for the Python app.
    """

    def __init__(self, app: App, name: str, sandbox: SandboxRules | None, python: PythonApp | None) -> None:
        """`name` stands for the programs in errors and in the log."""
        user = None if app.run_as is None else _find_user(app.run_as)
        account = _account(user) if user and user.pw_uid != os.geteuid() else None
        #: The user and group that the programs' folders must be given to, if not the server's.
        self.owner = account[:2] if account else None
        self._name = f"{name} as {app.run_as}" if user else name
        self._confined = sandbox is not None
        needed = interpreter_variables() if python else {}
        self._environment = Environment(user, needed | dict(app.env))
        is_metered = sys.platform == "linux"  # The monitor needs /proc.
        self._orders = AppOrders(
            python=python,
            limits=_limits(app, self._confined, is_metered),
            max_memory=(app.max_memory or (DEFAULT_MAX_MEMORY if sandbox else None)) if is_metered else None,
            max_cpu_seconds=app.max_cpu_seconds if is_metered else None,
            account=account,
            sandbox=sandbox,
            hangup_grace=child.HANGUP_GRACE,
        )
        if app.max_processes and not sandbox and (user.pw_uid if user else os.geteuid()) == 0:
            event(
                "limit_has_no_effect", level=logging.WARNING, limit="max_processes", advice="root is exempt: set run_as"
            )
        self._turns = Turns()
        _load_emulator()

    @contextmanager
    def serving(self) -> Iterator[None]:
        """The context within which programs may be run."""
        environ = self._environment.for_user({}) if self._orders["python"] else interpreter_variables()
        with warm_parent(self._name, self._orders, environ) as self._parent:
            yield

    def prepare(self, command: list[str]) -> None:
        """Find at the server's start what would keep a command from running. Raises SetupError."""
        try:
            self._parent.prepare(command)
        except SetupError as problem:
            raise SetupError(f"cannot run {self._name}: {problem}") from None

    async def run(
        self,
        session_io: SessionIO,
        command: list[str],
        *,
        folder: str | None,
        home: str | Path | None = None,
        env: Mapping[str, str] = MappingProxyType({}),
        home_counts: bool = True,
        topics: socket.socket | None = None,
    ) -> int:
        """Run a program to its end and return its status. Raises LimitReached if a limit ends it.

        With no `folder`, a sandbox starts in its home. `home_counts` is whether `max_home_size` bounds that home.
        The program inherits `topics`, under the number in CURSESKIT_TOPICS_FD, and it is closed here.
        """
        environ = self._environment.for_user(session_io.environ) | dict(env)
        async with AsyncExitStack() as stack:
            if topics:
                stack.enter_context(topics)
            folders = None
            if self._confined:
                made = sandbox_folders(session_io, Path(home) if home else None, home_counts, self.owner)
                folders = await stack.enter_async_context(made)
                home, environ["TMPDIR"] = home or folders["own"][0], folders["own"][1]
                folder = folder or folders["own"][0]
            if home:
                environ["HOME"] = os.fspath(home)
            orders = SessionOrders(command=command, environ=environ, folder=folder, folders=folders, rehearsal=False)
            return await run_on_pty(session_io, child.Child(self._parent, orders, session_io, topics), self._turns)


def _find_user(name: str) -> pwd.struct_passwd:
    try:
        user = pwd.getpwuid(int(name)) if name.isdecimal() else pwd.getpwnam(name)
    except (KeyError, OverflowError):
        raise SetupError(f"run_as: there is no user {printable(name)}; add one with useradd") from None
    if os.geteuid() not in (0, user.pw_uid):
        raise SetupError(f"run_as: only root can run a program as {printable(name)}; start the server as root")
    return user


def _account(user: pwd.struct_passwd) -> tuple[int, int, list[int]]:
    return user.pw_uid, user.pw_gid, os.getgrouplist(user.pw_name, user.pw_gid)


def _limits(app: App, confined: bool, is_metered: bool) -> list[tuple[str, int, int]]:
    """The limits that the kernel holds each process to. Those on a whole session are the monitor's."""
    if confined:
        # The kernel counts queued signals for each user, so a sandbox is kept from using up the server's.
        queued_signals = max(resource.getrlimit(resource.RLIMIT_SIGPENDING)[0] // 2, 1024)
        fixed = {"NOFILE": _OPEN_FILES, "SIGPENDING": queued_signals, "NICE": 0}
        limits = []
    else:
        given = {"FSIZE": app.max_file_size, "NPROC": app.max_processes}
        given |= {} if is_metered else {"AS": app.max_memory, "CPU": app.max_cpu_seconds}
        fixed = {name: value for name, value in given.items() if value}
        limits = [("RLIMIT_NOFILE", _OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])]
    return limits + [(f"RLIMIT_{name}", value, value) for name, value in (fixed | {"CORE": 0}).items()]
