"""What a thread cannot have without taking it from the server and from every other session."""

from __future__ import annotations

import _posixsubprocess
import errno
import logging
import os
import pty
import resource
import signal
from collections.abc import Callable
from functools import partial
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any, Final, NoReturn

from ...._telemetry.log import event
from .current import outside
from .patching import Patches

if TYPE_CHECKING:
    from .process import VirtualProcess

_REFUSED: Final = {
    os: """chroot fchdir fork forkpty execv execve login_tty setsid setpgid setpgrp setgroups initgroups closerange
        setuid seteuid setreuid setresuid setgid setegid setregid setresgid posix_spawn posix_spawnp""",
    pty: "fork",  # which would open a pty before it met the refusal of os.fork, and leave it open
    resource: "setrlimit",
    signal: "sigwait sigwaitinfo sigtimedwait",
}


class NeedsExec(OSError):
    """A call needs a real process. It is an OSError, since apps expect one here and often have another way."""


def refuse(process: VirtualProcess, what: str) -> NoReturn:
    message = f"{what} is not possible in a hosted thread: serve this app with --isolation process"
    if what not in process.program.refused:
        process.program.refused.add(what)
        with outside():
            event("needs_exec", level=logging.WARNING, app=process.program.name, problem=message)
    raise NeedsExec(errno.ENOTSUP, message)


def _refuse_call(name: str, process: VirtualProcess, /, *_args: Any, **_kwargs: Any) -> NoReturn:
    refuse(process, name)


def is_server(pid: int) -> bool:
    """Whether a process id means the server. On Linux that of any of its threads does."""
    return pid in (0, os.getpid()) or os.path.exists(f"/proc/self/task/{pid}")


def _refuse_for_server(
    name: str, process: VirtualProcess, original: Callable[..., Any], pid: int, /, *args: Any
) -> Any:
    return refuse(process, name) if is_server(pid) else original(pid, *args)


def _prlimit(
    process: VirtualProcess, original: Callable[..., Any], pid: int, kind: int, limits: object = None, /
) -> Any:
    if limits is None:
        return original(pid, kind)
    return _refuse_for_server("resource.prlimit", process, original, pid, kind, limits)


def _nice(process: VirtualProcess, original: Callable[[int], int], increment: int, /) -> int:
    return refuse(process, "os.nice") if increment else original(0)


def _setpriority(
    process: VirtualProcess, original: Callable[..., None], /, which: int, who: int, priority: int
) -> None:
    servers = {os.PRIO_PGRP: (0, os.getpgrp()), os.PRIO_USER: (0, os.getuid())}
    if who in servers[which] if which in servers else is_server(who):
        refuse(process, "os.setpriority")
    original(which, who, priority)


def _chdir(process: VirtualProcess, _original: object, path: Any) -> None:
    if not os.path.samestat(os.stat(path), os.stat(".")):
        refuse(process, "os.chdir")


def _umask(process: VirtualProcess, _original: object, mask: int, /) -> int:
    """Keep the session's mask for its children. The files that it makes itself get the server's."""
    before, process.umask = process.umask, mask
    return process.program.umask if before is None else before


def install(patches: Patches) -> None:
    for module, names in _REFUSED.items():
        for name in names.split():
            patches.function(module, name, partial(_refuse_call, f"{module.__name__}.{name}"))
    for name in ("sched_setaffinity", "sched_setparam", "sched_setscheduler"):
        patches.function(os, name, partial(_refuse_for_server, f"os.{name}"))
    patches.function(resource, "prlimit", _prlimit)
    patches.function(os, "nice", _nice)
    patches.function(os, "setpriority", _setpriority)
    # This is refused before it opens the pipes for a child, which it would not close again.
    patches.function(BaseProcess, "start", partial(_refuse_call, "multiprocessing"))
    # Its helper processes start by this way, and would get the server's terminal.
    patches.function(_posixsubprocess, "fork_exec", partial(_refuse_call, "multiprocessing"))
    patches.function(os, "chdir", _chdir)
    patches.function(os, "umask", _umask)
    # Nothing will fork, and the interpreter would keep these, with all that they refer to, for ever.
    patches.function(os, "register_at_fork", lambda *_, **__: None)
