"""A session's child processes: signalling them, waiting for them, and ending them with the session."""

from __future__ import annotations

import errno
import os
import re
import select
import signal
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Final

from ....posix.pty import Pty
from ....posix.reaping import has_ended
from ..base.current import this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import is_server, refuse
from .signals import Signals, raise_signal

_IGNORED_SIGNALS: Final = re.compile(rb"^SigIgn:\s*(\w+)", re.MULTILINE)
_LOOK_EVERY: Final = 0.02

# These were bound before anything was patched.
_real_kill, _killpg, _tcgetpgrp, _close = os.kill, os.killpg, os.tcgetpgrp, os.close


class Children:
    """The child processes of a session. Each leads a process group of its own."""

    __slots__ = ("_process", "_watched", "pty", "started", "system_calls")

    def __init__(self, process: ProcessView) -> None:
        self._process = process
        process.part(Signals).on_child_handler = self._announce_ends
        #: The session's terminal, once it has a real one.
        self.pty: Pty | None = None
        #: Calls of os.system under way. As in the C library, Ctrl-C is then for the command alone.
        self.system_calls = 0
        self.started: list[subprocess.Popen[Any]] = []
        #: The children whose exit raises SIGCHLD. Only the event loop uses this set.
        self._watched: set[subprocess.Popen[Any]] = set()

    def add(self, child: subprocess.Popen[Any]) -> None:
        self._forget_gone()
        self.started.append(child)
        if callable(self._process.part(Signals).handler(signal.SIGCHLD)):
            self._process.call_soon(partial(self._watch, [child]))

    def _announce_ends(self) -> None:
        """Raise SIGCHLD when a running child ends, now that the app has a handler for it."""
        self._process.call_soon(partial(self._watch, [each for each in tuple(self.started) if not has_ended(each)]))

    def _watch(self, children: list[subprocess.Popen[Any]]) -> None:
        idle = not self._watched
        self._watched.update(children)
        if idle:
            self._look()

    def _look(self) -> None:
        if self._process.muted:
            self._watched.clear()
        if ended := set(filter(has_ended, self._watched)):
            self._watched -= ended
            self._process.part(Signals).send(signal.SIGCHLD)
        if self._watched:
            self._process.loop.call_later(_LOOK_EVERY, self._look)

    def _forget_gone(self) -> None:
        for child in tuple(self.started):
            if child.returncode is not None and not _group_outlives(child.pid):
                with suppress(ValueError):
                    self.started.remove(child)

    def signal(self, number: int, from_terminal: bool = False) -> None:
        """Signal each child's process group, except one to which the kernel has sent this signal already."""
        if not self.started or number == signal.SIGTSTP:
            return
        self._forget_gone()
        if from_terminal and self._shell_has_terminal():
            return
        foreground = self._foreground() if from_terminal else 0
        for child in tuple(self.started):
            if child.pid != foreground:
                with suppress(OSError):
                    _killpg(child.pid, number)

    @property
    def running(self) -> bool:
        """Whether there is a child that the app has not seen to end."""
        return bool(self.started) and any(child.returncode is None for child in tuple(self.started))

    @property
    def commands(self) -> bool:
        """Whether `os.system` or an interactive shell is running, in which case Ctrl-C must not signal the app."""
        return bool(self.system_calls) or self._shell_has_terminal()

    def _foreground(self) -> int:
        if self.started and (pty := self.pty):
            with suppress(OSError):
                return _tcgetpgrp(pty.master)
        return 0

    def _shell_has_terminal(self) -> bool:
        """Whether a shell with job control has taken the terminal. At its prompt such a shell ignores SIGTTOU."""
        foreground = self._foreground()
        if foreground <= 0:
            return False
        if all(child.pid != foreground for child in tuple(self.started)):
            return True  # one of its jobs
        with suppress(OSError):
            ignored = _IGNORED_SIGNALS.search(Path(f"/proc/{foreground}/status").read_bytes())
            return bool(ignored and int(ignored[1], 16) >> (signal.SIGTTOU - 1) & 1)
        return False

    def reap(self) -> bool:
        """Reap the children that have ended, and return whether all have."""
        return all([child.poll() is not None for child in tuple(self.started)])  # noqa: C419 (each must be polled)


def _group_outlives(leader: int) -> bool:
    """Whether a reaped child's process group still has members. If a process has the child's id, it was reused."""
    with suppress(OSError):
        os.getpgid(leader)
        return False
    try:
        _killpg(leader, 0)
    except OSError:
        return False
    return True


def _kill(process: ProcessView, original: Callable[[int, int], None], pid: int, number: int, /) -> None:
    if pid in (0, -1, -os.getpgrp()):
        process.part(Children).signal(number)
    elif pid == os.getppid() and number:
        refuse(process, "signalling the parent process")
    elif not is_server(pid):
        return original(pid, number)
    raise_signal(process, None, number)


def _wait(process: ProcessView, pid: int, options: int, look: Callable[[int], Any], usual: bool) -> Any:
    """Call the non-blocking `look` until it returns a status for the child `pid`.

    A `pid` that is not above 0 means any child of the session. `usual` means that only an exit is waited for, so that a
    pidfd can replace polling.
    """
    session_thread = this_session_thread()
    while True:
        session_thread.check()
        own = [child.pid for child in tuple(process.part(Children).started) if child.returncode is None]
        alive = False
        for each in [pid] if pid > 0 else own:  # never another session's
            with suppress(*(() if pid > 0 else (ChildProcessError,))):
                if (result := look(each)) and result[0]:
                    return result
                alive = True
        if not alive:
            raise ChildProcessError(errno.ECHILD, os.strerror(errno.ECHILD))
        if options & os.WNOHANG:
            return result
        try:
            watcher = os.pidfd_open(pid if usual else -1)
        except (AttributeError, OSError):
            session_thread.sleep(_LOOK_EVERY)
            continue
        try:
            session_thread.poll({watcher: select.POLLIN}, None)
        finally:
            _close(watcher)


def _waitpid(process: ProcessView, original: Callable[[int, int], Any], /, pid: int, options: int) -> Any:
    return _wait(process, pid, options, lambda each: original(each, options | os.WNOHANG), options == 0)


def _waitid(process: ProcessView, original: Callable[..., Any], kind: int, target: int, options: int, /) -> Any:
    if kind not in (os.P_PID, os.P_ALL):
        return original(kind, target, options)
    pid, usual = target if kind == os.P_PID else -1, options & ~os.WNOWAIT == os.WEXITED
    return _wait(process, pid, options, lambda each: original(os.P_PID, each, options | os.WNOHANG), usual)


def install(patches: Patches) -> None:
    patches.function(os, "kill", _kill)
    patches.function(os, "killpg", lambda process, _, group, number: _kill(process, _real_kill, -group, number))
    patches.function(os, "waitpid", _waitpid)
    patches.function(os, "wait4", _waitpid)
    patches.function(os, "waitid", _waitid)
    patches.function(os, "wait", lambda *_: os.waitpid(-1, 0))
    patches.function(os, "wait3", lambda _process, _, options: os.wait4(-1, options))
