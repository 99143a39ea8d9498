"""One process for each session, with its output taken through the emulator."""

from __future__ import annotations

import asyncio
import logging
import os
import pwd
import resource
import shutil
from contextlib import AsyncExitStack
from typing import Final

from curseskit._internal import Console, Emulator, SessionIO

from ..._config.settings import App
from ..._errors import SetupError
from ..._telemetry.log import event, printable
from ..base import Host
from ..posix.homes import Homes
from ..posix.pty import Pty, Pump, Turns
from .child import Child, Orders, rehearse
from .environment import TERMINAL, Environment

# The server raises its own limit, and programs that use select() or close every descriptor expect the usual one.
_OPEN_FILES: Final = 1024


class ExecHost(Host):
    terminal = TERMINAL

    def __init__(self, app: App) -> None:
        assert app.exec is not None
        user = None if app.run_as is None else _find_user(app.run_as)
        account = _account(user) if user and user.pw_uid != os.geteuid() else None
        self._environment = Environment(user, app.env)
        path = _find_command(app.exec, self._environment.path)
        self._orders = Orders(path, (app.exec, *app.args), _limits(app), account)
        if problem := rehearse(self._orders):
            who = f" as {app.run_as}" if user else ""
            raise SetupError(f"cannot run {printable(app.exec)}{who}: {problem}")
        if app.max_processes and (user.pw_uid if user else os.geteuid()) == 0:
            event(
                "limit_has_no_effect", level=logging.WARNING, limit="max_processes", advice="root is exempt: set run_as"
            )
        self._homes = Homes(app.home, account and account[:2]) if app.home else None
        self._turns = Turns()
        Emulator(1, 1)  # its slow import happens now, and not while sessions wait

    async def run(self, session_io: SessionIO) -> int:
        async with AsyncExitStack() as stack:
            home = await stack.enter_async_context(self._homes.of(session_io.fingerprint)) if self._homes else None
            return await self._run(session_io, self._environment.for_user(session_io.environ, home))

    async def _run(self, session_io: SessionIO, environ: dict[str, str]) -> int:
        pty = Pty(session_io.size, session_io.pty_modes)
        try:
            child = Child(pty.slave)
        except BaseException:
            pty.close()
            raise
        console = Console(session_io, lambda answer: pump.answer(answer))
        pump: Pump = Pump(session_io, pty, console, asyncio.get_running_loop(), self._turns, forwards_input=False)

        def resized() -> None:
            console.resize()
            pty.resize(session_io.size)

        def typed(_data: bytes) -> None:
            pump.input_arrived()
            child.keep_going()

        session_io.on_input, session_io.on_resize = typed, resized
        try:
            await child.start(self._orders, environ)
            # Until now, a Ctrl-C would have found no program to interrupt.
            pump.forwards_input = True
            pump.input_arrived()
            await child.exited()
            await pump.finish()
        finally:
            session_io.on_input = session_io.on_resize = None
            pump.close()
            console.close()
            session_io.scheduler.flush()
            status = await child.end()
        return status


def _find_command(command: str, path: str) -> str:
    if found := shutil.which(command, path=path):
        return os.path.abspath(found)
    if os.path.isdir(command):
        advice = "it is a folder"
    elif os.path.exists(command) and os.sep in command:
        advice = "it is not executable; run chmod +x on it, or name its interpreter first"
    elif os.path.exists(command):
        advice = f"it is not on the PATH; write ./{command} for the file here"
    elif len(command.split()) > 1:
        advice = "there is no such command; give its arguments as separate words, outside the quotes"
    else:
        advice = "there is no such command; install it, or give its full path"
    raise SetupError(f"cannot run {printable(command)}: {printable(advice)}")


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


def _limits(app: App) -> list[tuple[str, int, int]]:
    limits = [("RLIMIT_CORE", 0, 0), ("RLIMIT_NOFILE", _OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])]
    if app.max_memory:
        limits.append(("RLIMIT_AS", app.max_memory, app.max_memory))
    if app.max_cpu_seconds:
        # SIGXCPU, and SIGKILL a second later for a program that ignores it.
        limits.append(("RLIMIT_CPU", app.max_cpu_seconds, app.max_cpu_seconds + 1))
    if app.max_processes:
        limits.append(("RLIMIT_NPROC", app.max_processes, app.max_processes))
    return limits
