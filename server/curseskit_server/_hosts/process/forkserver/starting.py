"""The steps from a fork of the warm parent to the user's program."""

from __future__ import annotations

import fcntl
import mmap
import os
import resource
import signal
import socket
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Final

from . import linux
from .messages import AppOrders, Limit, SessionOrders

if TYPE_CHECKING:
    from .sandbox.tracer import Tracer

#: A sandbox runs at a lower priority, so that the server goes first when the processors are busy.
_SANDBOX_NICENESS: Final = 5


class CannotStart(Exception):
    """A program could not be started. The message says which step failed, and why."""


@contextmanager
def step(what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, OverflowError) as problem:
        raise CannotStart(f"could not {what}: {getattr(problem, 'strerror', None) or problem}") from None


class Starter:
    """Takes a fork to its program. It is made in the warm parent, and does there all that need be done only once."""

    def __init__(self, app: AppOrders) -> None:
        self._app = app
        self._confinement = self._runner = None
        #: The libraries that should not have been preloaded, each with the reason. If any, this parent is of no use.
        self.unfit_libraries: dict[str, str] = {}
        if app["sandbox"]:
            from .sandbox.confinement import Confinement

            self._confinement = Confinement(app["sandbox"])
        if app["python"]:
            from .python import PythonRunner

            self._runner = PythonRunner(app["python"])
            self.unfit_libraries = self._runner.preloaded.unfit

    def prepare_monitor(self) -> None:
        """A sandbox's monitor acts for its program, so it keeps no more rights than that user has."""
        if self._confinement:
            self._change_user()
            with step("give up privileges"):
                os.nice(_SANDBOX_NICENESS)
                linux.drop_privileges()

    def trace(self, leader: int, session: SessionOrders, report: Callable[[Limit], None]) -> Tracer | None:
        """In the monitor: begin to trace the program, if it is confined. `report` is told of the limits it meets."""
        if not self._confinement:
            return None
        assert session["folders"]
        with step("trace it, which the sandbox needs (kernel.yama.ptrace_scope must be 0 or 1, and ptrace allowed)"):
            return self._confinement.trace(leader, session["folders"], report)

    def serve_network(self, listener: int) -> None:
        """In the monitor: begin to answer the calls for sockets that arrive on the descriptor that the program sent."""
        assert self._confinement
        self._confinement.serve_network(listener)

    def start(self, session: SessionOrders, traceback: mmap.mmap, monitor: socket.socket) -> Callable[[], None]:
        """In the program's process: become the command, or return the function that runs the Python app."""
        app = self._app
        with step("prepare the terminal"):
            os.setsid()
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        if not self._confinement:
            self._change_user()
        if folder := session["folder"]:
            with step(f"enter {folder}"):
                os.chdir(folder)
        if self._confinement:
            assert session["folders"]
            with step("confine it"):
                self._confinement.enter(session["folders"]["own"], monitor)
        linux.die_with_parent()  # A change of user would undo this.
        if session["rehearsal"]:
            self._check(session["command"])
        with step("set limits"):
            for limit in app["limits"]:
                _limit(*limit)
        if session["rehearsal"]:
            os._exit(0)
        with step("start it"):
            if self._runner:
                self._runner.personalize(session["environ"])
                return partial(self._runner.run, traceback)
            for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, which a command would inherit.
                signal.signal(number, signal.SIG_DFL)
            os.execve(session["command"][0], session["command"][1:], session["environ"])

    def _change_user(self) -> None:
        if account := self._app["account"]:
            with step("change user"):
                linux.become(account)

    def _check(self, command: list[str]) -> None:
        """In a rehearsal: see that the sandbox holds, and that the program could start."""
        if self._confinement:
            with step("confine it"):
                self._confinement.check()
        if python := self._app["python"]:
            for path in filter(None, (os.__file__, python["source"])):
                with step(f"read {path}"):
                    os.close(os.open(path, os.O_RDONLY))
        elif command and not os.access(command[0], os.X_OK):
            raise CannotStart("could not start it: Permission denied")


def _limit(name: str, soft: int, hard: int) -> None:
    kind = getattr(resource, name)
    most = resource.getrlimit(kind)[1]
    if most != resource.RLIM_INFINITY:
        soft, hard = min(soft, most), min(hard, most)
    resource.setrlimit(kind, (soft, hard))
