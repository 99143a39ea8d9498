"""Running an app's programs, each on a pty of its own whose output is taken through the emulator."""

from __future__ import annotations

import asyncio
import logging
import os
import pwd
import resource
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Final

from curseskit._internal import Console, Emulator, SessionIO

from ..._config.settings import App
from ..._errors import SetupError
from ..._homes.temporary import TemporaryFolder
from ..._telemetry.log import event, printable
from ..posix.pty import Pty, Pump, Turns
from . import child
from .environment import Environment, interpreter_variables
from .forkserver.messages import AppOrders, PythonApp, SandboxRules, SessionOrders
from .parent import warm_parent
from .sandbox_rules import DEFAULT_MAX_FILE_SIZE, DEFAULT_MAX_MEMORY

# The server raises its own limit, and programs that use select() or close every descriptor expect the usual one.
_OPEN_FILES: Final = 1024
#: The kernel counts queued signals for each user, so a sandbox is kept from using up the server's.
_QUEUED_SIGNALS: Final = 1024
#: glibc would reserve 64 MiB for each thread, and a dozen threads would use up a sandbox's address space.
_SANDBOX_VARIABLES: Final = {"MALLOC_ARENA_MAX": "2"}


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
        needed = (interpreter_variables() if python else {}) | (_SANDBOX_VARIABLES if sandbox else {})
        self._environment = Environment(user, needed | dict(app.env))
        limits = _limits(app, self._confined)
        self._orders = AppOrders(
            python=python, limits=limits, account=account, sandbox=sandbox, hangup_grace=child.HANGUP_GRACE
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
    ) -> int:
        """Run a program to its end and return its status. With no `folder`, a sandbox starts in its home."""
        environ = self._environment.for_user(session_io.environ) | dict(env)
        own: list[str] = []
        async with AsyncExitStack() as stack:
            if self._confined:
                home = home or await stack.enter_async_context(TemporaryFolder(self.owner, "curseskit-home-"))
                scratch = await stack.enter_async_context(TemporaryFolder(self.owner))
                environ["TMPDIR"] = os.fspath(scratch)
                own = [os.path.realpath(home), os.path.realpath(scratch)]
                folder = folder or own[0]
            if home:
                environ["HOME"] = os.fspath(home)
            orders = SessionOrders(command=command, environ=environ, folder=folder, own_folders=own, rehearsal=False)
            return await self._run_on_pty(session_io, orders)

    async def _run_on_pty(self, session_io: SessionIO, orders: SessionOrders) -> int:
        pty = Pty(session_io.size, session_io.pty_modes)
        program = child.Child(self._parent)
        console = Console(session_io, lambda answer: pump.answer(answer))
        pump: Pump = Pump(session_io, pty, console, asyncio.get_running_loop(), self._turns, forwards_input=False)

        def resized() -> None:
            console.resize()
            pty.resize(session_io.size)

        session_io.on_input, session_io.on_resize = pump.input_arrived, resized
        try:
            await program.start(pty.slave, orders)
            # Until now, a Ctrl-C would have found no program to interrupt.
            pump.forwards_input = True
            pump.input_arrived()
            status, crash = await program.exited()
            pump.forwards_input = False
            await pump.finish()
            session_io.inbox.put_back(pty.unread())
        finally:
            session_io.on_input = session_io.on_resize = None
            pump.close()
            console.close()
            session_io.scheduler.flush()
            await program.end()
        if crash:
            raise crash
        return status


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


def _limits(app: App, confined: bool) -> list[tuple[str, int, int]]:
    if confined:
        # The supervisor counts a sandbox's processes, since RLIMIT_NPROC counts those of all sessions together.
        fixed = {"AS": app.max_memory or DEFAULT_MAX_MEMORY, "FSIZE": app.max_file_size or DEFAULT_MAX_FILE_SIZE}
        fixed |= {"NOFILE": _OPEN_FILES, "SIGPENDING": _QUEUED_SIGNALS, "NICE": 0}
        limits = []
    else:
        given = {"AS": app.max_memory, "FSIZE": app.max_file_size, "NPROC": app.max_processes}
        fixed = {name: value for name, value in given.items() if value}
        limits = [("RLIMIT_NOFILE", _OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])]
    if app.max_cpu_seconds:
        # The program gets SIGXCPU, and SIGKILL a second later if it ignores that.
        limits.append(("RLIMIT_CPU", app.max_cpu_seconds, app.max_cpu_seconds + 1))
    return limits + [(f"RLIMIT_{name}", value, value) for name, value in (fixed | {"CORE": 0}).items()]
