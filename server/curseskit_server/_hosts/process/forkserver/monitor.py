"""The process that stands over one session's program, holds it to its limits, and ends all that it started.

It is sent SessionOrders, and answers twice with what went wrong, or "": before it lets the program go, and when that
has started. Its later messages are lists, which begin with one of these words:

    met       a limit that has refused the program something
    usage     processor time and memory, in answer to ASK_USAGE
    exit      the program's status and traceback
    exceeded  the limit at which the monitor has ended the session, in place of `exit`

The session is over when the server closes its socket, which the kernel does for a server that is killed.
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
from typing import Final, NoReturn

from . import linux
from .messages import ASK_USAGE, TOPICS_VARIABLE, AppOrders, Limit, SessionOrders, encode, receive
from .meter import UsageMeter
from .processes import Processes, UntracedProcesses
from .starting import CannotStart, Starter, step
from .wakeup import ChildWakeup

#: How long processes have to die once they are killed.
_KILL_GRACE: Final = 1.0
_POLL: Final = 0.05
_MAX_TRACEBACK: Final = 32 * 1024
#: The server's socket is looked at after this many events, so that a busy program cannot put off its own end.
_EVENTS_IN_A_TURN: Final = 100
#: The seconds after which a limit that is met again is reported again.
_REPORT_PAUSE: Final = 10.0


class Monitor:
    """Made in a fork of the warm parent, which it occupies until the session's last process has gone."""

    def __init__(self, app: AppOrders, starter: Starter, server: socket.socket) -> None:
        self._app = app
        self._starter = starter
        self._server = server
        #: The program's first process, which leads a Unix session.
        self._leader = 0
        self._status: int | None = None
        self._has_children = True
        #: Whether processes may have ended or stopped, with no further SIGCHLD to come for that.
        self._has_events = True
        #: The limits that are yet to be reported.
        self._limits_met: set[Limit] = set()
        # In shared memory, a Python app can leave its traceback without holding a descriptor of ours.
        self._traceback = mmap.mmap(-1, _MAX_TRACEBACK)

    def start(self, terminal: int, topics: int | None = None) -> Callable[[], None]:
        """Start the program and watch it. This returns only in a Python app's process, with what runs the app."""
        try:
            session: SessionOrders = receive(self._server)
            for number in (0, 1, 2):
                os.dup2(terminal, number)
            os.close(terminal)
            linux.adopt_orphans()
            self._starter.prepare_monitor()
            with step("make a process"):
                ours, theirs = socket.socketpair()
                self._leader = os.fork()
            if self._leader == 0:
                self._server.close()
                ours.close()
                if topics is not None:
                    os.set_inheritable(topics, True)
                    session["environ"][TOPICS_VARIABLE] = str(topics)
                return self._become_program(session, theirs)
            theirs.close()
            if topics is not None:
                os.close(topics)
            with open(os.devnull, "r+b") as null:  # Only the program may keep the terminal open.
                for number in (0, 1, 2):
                    os.dup2(null.fileno(), number)
            self._wakeup = ChildWakeup()
            tracer = self._starter.trace(self._leader, session, self._limits_met.add)
        except CannotStart as problem:
            self._tell(str(problem))
            os._exit(1)
        except EOFError:
            os._exit(0)
        self._processes: Processes = tracer or UntracedProcesses(self._leader)
        self._meter = UsageMeter(self._processes, self._app["max_memory"], self._app["max_cpu_seconds"])
        self._watch(ours)

    def _become_program(self, session: SessionOrders, monitor: socket.socket) -> Callable[[], None]:
        with monitor:
            try:
                if not monitor.recv(1):
                    os._exit(126)
                return self._starter.start(session, self._traceback, monitor)
            except CannotStart as problem:
                monitor.sendall(os.fsencode(str(problem)))
                os._exit(126)

    def _watch(self, starting: socket.socket) -> NoReturn:
        try:
            self._tell("")
            starting.sendall(b"!")  # It has waited until it is traced.
            if self._wait_for_start(starting) and self._wait_for_exit():
                self._tell(("exit", self._status, os.fsdecode(self._traceback[:].partition(b"\0")[0])))
                while self._wait(self._server) is not None:
                    pass
            self._end_all()
            if self._meter.exceeded:
                self._tell(("exceeded", self._meter.exceeded))
            os._exit(0)
        finally:
            os._exit(1)

    def _tell(self, message: object) -> None:
        with suppress(OSError):
            self._server.sendall(encode(message))

    def _wait_for_start(self, starting: socket.socket) -> bool:
        """Wait until the program has started or failed to, and report that. False if the server goes first."""
        while (ready := self._wait(starting)) is not None:
            if ready:
                problem, listeners, _, _ = socket.recv_fds(starting, 4096, 1)
                if not listeners:
                    self._tell(os.fsdecode(problem))
                    return True
                self._starter.serve_network(listeners[0])
        return False

    def _wait_for_exit(self) -> bool:
        """Wait until the program exits. False if the server ends the session first, or a limit does."""
        reported: dict[Limit, float] = {}
        while True:
            while self._limits_met:
                limit = self._limits_met.pop()
                if monotonic() >= reported.get(limit, -_REPORT_PAUSE) + _REPORT_PAUSE:
                    reported[limit] = monotonic()
                    self._tell(("met", limit))
            if self._meter.exceeded or self._status is not None:
                return not self._meter.exceeded
            if self._wait(self._server) is None:
                return False

    def _wait(self, readable: socket.socket) -> bool | None:
        """Wait until something happens, and attend to it.

        Returns whether the socket is readable, or None if the server has closed its own.
        """
        ready = self._wakeup.wait(self._server, readable, timeout=0 if self._has_events else self._meter.patience)
        self._handle_events()
        if self._server in ready:
            try:
                asked = self._server.recv(1)
            except ConnectionError:
                return None
            if asked != ASK_USAGE:
                return None
            self._tell(("usage", *self._meter.usage()))
        return readable in ready

    def _handle_events(self) -> None:
        """Attend to processes that have ended or stopped, and then to the limits."""
        self._has_events = True
        for _ in range(_EVENTS_IN_A_TURN):
            try:
                event = self._processes.next_event()
            except ChildProcessError:
                self._has_children, event = False, None
            if event is None:
                self._has_events = False
                break
            self._meter.expect_activity()
            pid, status, suspended = event
            if pid != self._leader or self._status is not None:
                continue
            if suspended:
                # An editor stops itself on Ctrl-Z, and there is no shell here in which to type `fg`.
                self._signal_group(signal.SIGCONT)
            elif not os.WIFSTOPPED(status):
                code = os.waitstatus_to_exitcode(status)
                self._status = code if code >= 0 else 128 - code
        self._meter.check()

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
            self._handle_events()
            # Elsewhere than on Linux, orphans do not come to us, and only the leader's group can be found.
            if not self._has_children and (sys.platform == "linux" or not self._signal_group(0)):
                return True
            if (left := deadline - monotonic()) <= 0:
                return False
            self._wakeup.wait(timeout=0 if self._has_events else min(left, _POLL))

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
