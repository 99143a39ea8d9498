"""Refuses the calls that would change the whole server process, such as fork, chdir and setuid."""

from __future__ import annotations

import _multiprocessing  # type: ignore[import-not-found]
import _posixsubprocess
import os
import pty
import resource
import signal
from collections.abc import Callable
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, Final

from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import is_server, refuse, refuse_call

_REFUSED: Final = {
    os: """chroot fchdir fork forkpty execv execve login_tty setsid setpgid setpgrp setgroups initgroups closerange
        setuid seteuid setreuid setresuid setgid setegid setregid setresgid posix_spawn posix_spawnp""",
    pty: "fork",  # It would open a pty before os.fork was refused, and leak it.
    resource: "setrlimit",
    signal: "sigwait sigwaitinfo sigtimedwait",
}


def _refuse_for_server(name: str, process: ProcessView, original: Callable[..., Any], pid: int, /, *args: Any) -> Any:
    return refuse(process, name) if is_server(pid) else original(pid, *args)


def _prlimit(process: ProcessView, original: Callable[..., Any], pid: int, kind: int, limits: object = None, /) -> Any:
    if limits is None:
        return original(pid, kind)
    return _refuse_for_server("resource.prlimit", process, original, pid, kind, limits)


def _nice(process: ProcessView, original: Callable[[int], int], increment: int, /) -> int:
    return refuse(process, "os.nice") if increment else original(0)


def _setpriority(process: ProcessView, original: Callable[..., None], /, which: int, who: int, priority: int) -> None:
    servers = {os.PRIO_PGRP: (0, os.getpgrp()), os.PRIO_USER: (0, os.getuid())}
    if who in servers[which] if which in servers else is_server(who):
        refuse(process, "os.setpriority")
    original(which, who, priority)


def _chdir(process: ProcessView, _original: object, path: Any) -> None:
    if not os.path.samestat(os.stat(path), os.stat(".")):
        refuse(process, "os.chdir")


class _UnnamedSemaphore(_multiprocessing.SemLock):  # type: ignore[misc]
    """The semaphore of `multiprocessing`, unlinked at once. A named one would need a helper process to remove it."""

    def __new__(cls, kind: int, value: int, maxvalue: int, name: str, unlink: bool) -> Any:
        return super().__new__(cls, kind, value, maxvalue, name, True)


def install(patches: Patches) -> None:
    for module, names in _REFUSED.items():
        for name in names.split():
            patches.function(module, name, partial(refuse_call, f"{module.__name__}.{name}"))
    for name in ("sched_setaffinity", "sched_setparam", "sched_setscheduler"):
        patches.function(os, name, partial(_refuse_for_server, f"os.{name}"))
    patches.function(resource, "prlimit", _prlimit)
    patches.function(os, "nice", _nice)
    patches.function(os, "setpriority", _setpriority)
    # This is refused before it opens the pipes for a child, which it would not close again.
    patches.function(BaseProcess, "start", partial(refuse_call, "multiprocessing"))
    # multiprocessing starts its helper processes this way, and they would get the server's terminal.
    patches.function(_posixsubprocess, "fork_exec", partial(refuse_call, "multiprocessing"))
    patches.attributes(_multiprocessing, {"SemLock": lambda _: _UnnamedSemaphore})
    patches.function(os, "chdir", _chdir)
    # Nothing will fork, and the interpreter would keep these, with all that they refer to, for ever.
    patches.function(os, "register_at_fork", lambda *_, **__: None)
