"""Starting a program on a pty, and ending it with everything that it started."""

from __future__ import annotations

import asyncio
import marshal
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Final

from ..posix.reaping import has_ended
from .tree import ProcessTree

_LAUNCHER: Final = str(Path(__file__).with_name("launcher.py"))
#: How long processes have after the hang-up, in which editors save their work, and then to die once killed.
HANGUP_GRACE: Final = 2.0
_KILL_GRACE: Final = 1.0
_POLL: Final = 0.05
_TIME_TO_STOP: Final = 0.2


@dataclass(frozen=True, slots=True)
class Orders:
    path: str
    arguments: Sequence[str]
    #: A name in `resource`, with its soft and hard limit.
    limits: Sequence[tuple[str, int, int]]
    #: User, group and other groups.
    account: tuple[int, int, list[int]] | None

    def encode(self, environ: Mapping[str, str], only_check: bool = False) -> bytes:
        # As bytes: the launcher, with no environment, may not have the server's encoding.
        arguments = [os.fsencode(argument) for argument in self.arguments]
        variables = {os.fsencode(name): os.fsencode(value) for name, value in environ.items()}
        return marshal.dumps(
            (os.fsencode(self.path), arguments, variables, list(self.limits), self.account, only_check)
        )


def _launch(terminal: int) -> tuple[subprocess.Popen[bytes], socket.socket]:
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            process = subprocess.Popen(
                [sys.executable, "-I", "-S", _LAUNCHER, str(theirs.fileno())],
                stdin=terminal,
                stdout=terminal,
                stderr=terminal,
                pass_fds=[theirs.fileno()],
                # Python itself may need this one to start. The program does not get it.
                env={name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ},
                start_new_session=True,
            )
        except BaseException:
            ours.close()
            raise
    return process, ours


def rehearse(orders: Orders) -> str:
    """Do all but start the program. Returns what went wrong, or ""."""
    process, line = _launch(subprocess.DEVNULL)
    with process, line:
        line.sendall(orders.encode({}, only_check=True))
        line.shutdown(socket.SHUT_WR)
        return line.recv(4096).decode(errors="replace")


class Child:
    """The leader of a session. It is reaped last, so its number cannot pass to a stranger while we signal it."""

    def __init__(self, terminal: int) -> None:
        self._process, self._line = _launch(terminal)
        self.pid = self._process.pid
        self._tree = ProcessTree(self.pid)
        self._stop_check: asyncio.TimerHandle | None = None

    async def start(self, orders: Orders, environ: Mapping[str, str]) -> None:
        loop = asyncio.get_running_loop()
        orders = replace(orders, limits=[*orders.limits, *self._tree.limits()])
        with self._line as line:
            line.setblocking(False)
            await loop.sock_sendall(line, orders.encode(environ))
            line.shutdown(socket.SHUT_WR)
            if problem := await loop.sock_recv(line, 4096):
                raise OSError(f"{orders.path}: {problem.decode(errors='replace')}")

    async def exited(self) -> None:
        try:
            handle = os.pidfd_open(self.pid)
        except (AttributeError, OSError):  # not Linux, or a sandbox that lacks the call
            while not has_ended(self._process):
                await asyncio.sleep(_POLL)
            return
        loop, done = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(handle, done.set)
        try:
            await done.wait()
        finally:
            loop.remove_reader(handle)
            os.close(handle)

    def keep_going(self) -> None:
        """After a key: an editor stops itself on Ctrl-Z, and there is no shell here in which to type `fg`."""
        if self._stop_check:
            self._stop_check.cancel()
        self._continue_if_stopped()
        self._stop_check = asyncio.get_running_loop().call_later(_TIME_TO_STOP, self._continue_if_stopped)

    def _continue_if_stopped(self) -> None:
        with suppress(AttributeError, OSError):  # macOS has waitid only from Python 3.13
            if os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG):
                os.killpg(self.pid, signal.SIGCONT)

    async def end(self) -> int:
        """Hang up on every process that it started, and kill those that stay. Returns the status, as a shell does."""
        self._line.close()
        if self._stop_check:
            self._stop_check.cancel()
        try:
            self._signal(signal.SIGHUP, signal.SIGCONT)
            if not await self._gone(HANGUP_GRACE):
                await self._gone(_KILL_GRACE, kill=True)
        finally:
            self._signal(signal.SIGKILL)
            self._tree.close()
            status = self._process.poll()  # if it is stuck in the kernel, subprocess reaps it later
        return 128 + signal.SIGKILL if status is None else status if status >= 0 else 128 - status

    async def _gone(self, seconds: float, kill: bool = False) -> bool:
        end, pause = monotonic() + seconds, 0.002
        while not has_ended(self._process) or self._tree.others():
            if monotonic() > end:
                return False
            if kill:
                self._signal(signal.SIGKILL)  # again and again, for those that were forking
            await asyncio.sleep(pause)
            pause = min(2 * pause, _POLL)
        return True

    def _signal(self, *numbers: int) -> None:
        others = self._tree.others()
        for number in numbers:
            with suppress(OSError):
                os.killpg(self.pid, number)
            for pid in others:
                with suppress(OSError):
                    if os.getpgid(pid) != self.pid:
                        os.kill(pid, number)
