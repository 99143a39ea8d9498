"""Child processes get the session's terminal and environment, and end with it."""

from __future__ import annotations

import errno
import inspect
import os
import re
import select
import signal
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

from ...posix.reaping import has_ended
from . import spawning
from .current import outside, this_session_thread
from .patching import Patches

if TYPE_CHECKING:
    from .process import VirtualProcess

_POPEN: Final = inspect.signature(subprocess.Popen.__init__)
_STREAMS: Final = ("stdin", "stdout", "stderr")
_BACKGROUND: Final = re.compile(r"(?<![&<>])&(?![&>])")
_IGNORED_SIGNALS: Final = re.compile(rb"^SigIgn:\s*(\w+)", re.MULTILINE)
_LOOK_EVERY: Final = 0.02

# These were bound before anything was patched.
_killpg, _tcgetpgrp, _close = os.killpg, os.tcgetpgrp, os.close


class Children:
    """The child processes of a session. Each leads a process group of its own."""

    __slots__ = ("_process", "_watched", "started", "system_calls")

    def __init__(self, process: VirtualProcess) -> None:
        self._process = process
        #: Calls of os.system under way. As in the C library, Ctrl-C is then for the command alone.
        self.system_calls = 0
        self.started: list[subprocess.Popen[Any]] = []
        #: Those whose end is to raise SIGCHLD. Only the event loop uses it.
        self._watched: set[subprocess.Popen[Any]] = set()

    def add(self, child: subprocess.Popen[Any]) -> None:
        self._forget_gone()
        self.started.append(child)
        if callable(self._process.signals.handler(signal.SIGCHLD)):
            self._process.call_soon(partial(self._watch, [child]))

    def announce_ends(self) -> None:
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
            self._process.signals.send(signal.SIGCHLD)
        if self._watched:
            self._process.loop.call_later(_LOOK_EVERY, self._look)

    def _forget_gone(self) -> None:
        for child in tuple(self.started):
            if child.returncode is not None and not _group_outlives(child.pid):
                with suppress(ValueError):
                    self.started.remove(child)

    def signal(self, number: int, from_terminal: bool = False) -> None:
        """Signal every group, but for one that has the same from the kernel."""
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
    def commands(self) -> bool:
        """Whether a command or a shell is running that has Ctrl-C and its kin to itself."""
        return bool(self.system_calls) or self._shell_has_terminal()

    def _foreground(self) -> int:
        if self.started and (pty := self._process.terminal.pty):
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
    """Whether the group of a reaped child lives on. A process that has the child's id is a stranger who reused it."""
    with suppress(OSError):
        os.getpgid(leader)
        return False
    try:
        _killpg(leader, 0)
    except OSError:
        return False
    return True


def _popen(process: VirtualProcess, original: Callable[..., None], /, *args: Any, **kwargs: Any) -> None:
    this_session_thread().check()
    call = _POPEN.bind(*args, **kwargs)
    options, terminal = call.arguments, process.terminal
    for fd, name in enumerate(_STREAMS):
        given = options.get(name)
        if given is None or (isinstance(given, int) and 0 <= given <= 2):
            options[name] = terminal.fileno(fd)
    if options.get("env") is None:
        options["env"] = dict(process.environ)
    # The end of a child that has taken the terminal would hang up on what it left running.
    command = str(options.get("args"))
    in_background = (options.get("shell") or "'-c'" in command) and _BACKGROUND.search(command)
    own_step = options.get("preexec_fn")
    leaves_terminal = in_background or options.get("start_new_session") or own_step == os.setsid
    options["preexec_fn"] = spawning.Inheritance(
        terminal.pty.slave if terminal.pty and not leaves_terminal else None,
        *process.signals.for_child(),
        None if own_step in (os.setsid, os.setpgrp) else own_step,
    )
    if options.get("umask", -1) < 0 and process.umask not in (None, process.program.umask):
        options["umask"] = process.umask
    options.update(start_new_session=True, process_group=None)
    child = options["self"]
    with outside():
        original(*call.args, **call.kwargs)
        process.children.add(child)


def _system(process: VirtualProcess, _original: object, command: Any) -> int:
    try:
        process.children.system_calls += 1
        code = subprocess.Popen(command, shell=True).wait()
    finally:
        process.children.system_calls -= 1
    return -code if code < 0 else code << 8


def _wait(process: VirtualProcess, pid: int, options: int, look: Callable[[int], Any], usual: bool) -> Any:
    """Call `look` until it has news of the child `pid`, or of any of the session's if that is not above 0.

    `usual` says that only the end of a child is waited for.
    """
    session_thread = this_session_thread()
    while True:
        session_thread.check()
        own = [child.pid for child in tuple(process.children.started) if child.returncode is None]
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


def _waitpid(process: VirtualProcess, original: Callable[[int, int], Any], /, pid: int, options: int) -> Any:
    return _wait(process, pid, options, lambda each: original(each, options | os.WNOHANG), options == 0)


def _waitid(process: VirtualProcess, original: Callable[..., Any], kind: int, target: int, options: int, /) -> Any:
    if kind not in (os.P_PID, os.P_ALL):
        return original(kind, target, options)
    pid, usual = target if kind == os.P_PID else -1, options & ~os.WNOWAIT == os.WEXITED
    return _wait(process, pid, options, lambda each: original(os.P_PID, each, options | os.WNOHANG), usual)


def install(patches: Patches) -> None:
    spawning.install(patches)
    patches.function(subprocess.Popen, "__init__", _popen)
    patches.function(os, "system", _system)
    patches.function(os, "waitpid", _waitpid)
    patches.function(os, "wait4", _waitpid)
    patches.function(os, "waitid", _waitid)
    patches.function(os, "wait", lambda *_: os.waitpid(-1, 0))
    patches.function(os, "wait3", lambda _process, _, options: os.wait4(-1, options))
