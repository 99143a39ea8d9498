"""The process that stands over one session's program, and ends it with everything that it started.

It is sent SessionOrders, and answers twice with what went wrong, or "": before it lets the program go, and when that
has started. Later it sends the program's exit status and traceback. The session is over when the server closes its
socket, which the kernel does for a server that is killed.
"""

from __future__ import annotations

import mmap
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, Final, NoReturn

from . import linux
from .messages import AppOrders, SessionOrders, encode, receive
from .starting import CannotStart, Starter, step
from .wakeup import ChildWakeup

if TYPE_CHECKING:
    from .sandbox.tracer import Tracer

#: How long processes have to die once they are killed.
_KILL_GRACE: Final = 1.0
_POLL: Final = 0.05
_MAX_TRACEBACK: Final = 32 * 1024
#: The server's socket is looked at after this many events, so that a busy program cannot put off its own end.
_EVENTS_IN_A_TURN: Final = 100
#: Linux's __WALL, which waits for traced threads too.
_ALL_TASKS: Final = 0x40000000 if sys.platform == "linux" else 0


class SessionSupervisor:
    """Made in a fork of the warm parent, which it occupies until the session's last process has gone."""

    def __init__(self, app: AppOrders, starter: Starter, server: socket.socket) -> None:
        self._app = app
        self._starter = starter
        self._server = server
        #: The program's first process, which leads a Unix session.
        self._leader = 0
        self._status: int | None = None
        self._has_children = True
        self._tracer: Tracer | None = None
        # In shared memory, a Python app can leave its traceback without holding a descriptor of ours.
        self._traceback = mmap.mmap(-1, _MAX_TRACEBACK)

    def start(self, terminal: int) -> Callable[[], None]:
        """Start the program and supervise it. This returns only in a Python app's process, with what runs the app."""
        try:
            session: SessionOrders = receive(self._server)
            for number in (0, 1, 2):
                os.dup2(terminal, number)
            os.close(terminal)
            linux.adopt_orphans()
            self._starter.prepare_supervisor()
            with step("make a process"):
                ours, theirs = socket.socketpair()
                self._leader = os.fork()
            if self._leader == 0:
                self._server.close()
                ours.close()
                return self._become_program(session, theirs)
            theirs.close()
            with open(os.devnull, "r+b") as null:  # Only the program may keep the terminal open.
                for number in (0, 1, 2):
                    os.dup2(null.fileno(), number)
            self._tracer = self._starter.trace(self._leader, session)
        except CannotStart as problem:
            self._tell(str(problem))
            os._exit(1)
        except EOFError:
            os._exit(0)
        self._supervise(ours)

    def _become_program(self, session: SessionOrders, supervisor: socket.socket) -> Callable[[], None]:
        with supervisor:
            try:
                if not supervisor.recv(1):
                    os._exit(126)
                return self._starter.start(session, self._traceback)
            except CannotStart as problem:
                supervisor.sendall(os.fsencode(str(problem)))
                os._exit(126)

    def _supervise(self, starting: socket.socket) -> NoReturn:
        self._wakeup = ChildWakeup()
        try:
            self._tell("")
            starting.sendall(b"!")  # It has waited until it is traced.
            if self._wait_for(starting):
                self._tell(os.fsdecode(starting.recv(4096)))
                if self._wait_for(None):
                    self._tell((self._status, os.fsdecode(self._traceback[:].partition(b"\0")[0])))
                    self._wait_for(self._server)
            self._end_all()
            os._exit(0)
        finally:
            os._exit(1)

    def _tell(self, message: object) -> None:
        with suppress(OSError):
            self._server.sendall(encode(message))

    def _wait_for(self, readable: socket.socket | None) -> bool:
        """Wait until a socket is readable or, for None, the program has exited. False if the session ends first."""
        while True:
            more = self._handle_events()
            if readable is None and self._status is not None:
                return True
            if ready := self._wakeup.wait(self._server, readable or self._server, timeout=0 if more else None):
                return readable in ready

    def _handle_events(self) -> bool:
        """Attend to processes that have ended or stopped. Returns whether there may be more."""
        for _ in range(_EVENTS_IN_A_TURN):
            try:
                pid, status = os.waitpid(-1, os.WNOHANG | os.WUNTRACED | _ALL_TASKS)
            except ChildProcessError:
                self._has_children = False
                return False
            if pid == 0:
                return False
            suspended = self._tracer.handle(pid, status) if self._tracer else os.WIFSTOPPED(status)
            if pid != self._leader or self._status is not None:
                continue
            if suspended:
                # An editor stops itself on Ctrl-Z, and there is no shell here in which to type `fg`.
                self._signal_group(signal.SIGCONT)
            elif not os.WIFSTOPPED(status):
                code = os.waitstatus_to_exitcode(status)
                self._status = code if code >= 0 else 128 - code
        return True

    def _end_all(self) -> None:
        """Hang up on every process of the session, and kill those that stay."""
        self._signal_all(signal.SIGHUP, signal.SIGCONT)
        if self._all_gone(self._app["hangup_grace"]):
            return
        deadline = monotonic() + _KILL_GRACE
        while monotonic() < deadline:  # It is done again for those that were forking.
            self._signal_all(signal.SIGKILL)
            if self._all_gone(_POLL):
                return

    def _all_gone(self, seconds: float) -> bool:
        deadline = monotonic() + seconds
        while True:
            more = self._handle_events()
            # Elsewhere than on Linux, orphans do not come to us, and only the leader's group can be found.
            if not self._has_children and (sys.platform == "linux" or not self._signal_group(0)):
                return True
            if (left := deadline - monotonic()) <= 0:
                return False
            self._wakeup.wait(timeout=0 if more else min(left, _POLL))

    def _signal_group(self, *numbers: int) -> bool:
        """Signal the leader's process group. Returns whether there is one."""
        if self._status is not None and sys.platform == "linux":
            return False  # The leader has been collected, so its number may be a stranger's by now.
        try:
            for number in numbers:
                os.killpg(self._leader, number)
        except OSError:
            return False
        return True

    def _signal_all(self, *numbers: int) -> None:
        """Signal each process of the session once."""
        group_was_told = self._signal_group(*numbers)
        for pid in linux.descendants(os.getpid()):
            with suppress(OSError):
                if not (group_was_told and os.getpgid(pid) == self._leader):
                    for number in numbers:
                        os.kill(pid, number)
