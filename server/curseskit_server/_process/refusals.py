"""What a thread cannot have without taking it from the server and from every other session."""

from __future__ import annotations

import _posixsubprocess
import errno
import logging
import os
import resource
import signal
from functools import partial
from typing import TYPE_CHECKING, Any, Final, NoReturn

from .._log import event
from .current import outside
from .patching import Patches

if TYPE_CHECKING:
    from .process import Process

_REFUSED: Final = {
    os: """chroot fchdir fork forkpty execv execve login_tty nice setsid setpgid setpgrp setgroups closerange
        setuid seteuid setreuid setresuid setgid setegid setregid setresgid posix_spawn posix_spawnp""",
    resource: "setrlimit",
    signal: "sigwait sigwaitinfo sigtimedwait",
}


class NeedsExec(OSError):
    """An OSError, since apps expect these calls to fail with one, and often have another way."""


def refuse(process: Process, what: str) -> NoReturn:
    message = f"{what} is not possible in a hosted thread: serve this app with --exec"
    if what not in process.program.refused:
        process.program.refused.add(what)
        with outside():
            event("needs_exec", level=logging.WARNING, app=process.program.name, problem=message)
    raise NeedsExec(errno.ENOTSUP, message)


def _refuse_call(name: str, process: Process, /, *_args: Any, **_kwargs: Any) -> NoReturn:
    refuse(process, name)


def _chdir(process: Process, _original: object, path: Any) -> None:
    if not os.path.samestat(os.stat(path), os.stat(".")):
        refuse(process, "os.chdir")


def _umask(process: Process, _original: object, mask: int, /) -> int:
    """Setting it is the only way to read it, which is what most callers are after. Files get the server's."""
    before, process.umask = process.umask, mask
    return process.program.umask if before is None else before


def install(patches: Patches) -> None:
    for module, names in _REFUSED.items():
        for name in names.split():
            patches.function(module, name, partial(_refuse_call, f"{module.__name__}.{name}"))
    # Its other ways to start do not fork, and would give the child the server's terminal.
    patches.function(_posixsubprocess, "fork_exec", partial(_refuse_call, "multiprocessing"))
    patches.function(os, "chdir", _chdir)
    patches.function(os, "umask", _umask)
    # Nothing will fork, and the interpreter would keep these, with all that they refer to, for ever.
    patches.function(os, "register_at_fork", lambda *_, **__: None)
