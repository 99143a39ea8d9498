"""Refusing a call that needs a real process, in words that name the way out."""

from __future__ import annotations

import errno
import logging
import os
from typing import Any, NoReturn

from ....._telemetry.log import event
from .current import outside
from .interface import ProcessView


class NeedsExec(OSError):
    """A call needs a real process. It is an OSError, since apps expect one here and often have another way."""


def refuse(process: ProcessView, what: str) -> NoReturn:
    message = f"{what} is not possible in a hosted thread: serve this app with --isolation process"
    if what not in process.program.refused:
        process.program.refused.add(what)
        with outside():
            event("needs_exec", level=logging.WARNING, app=process.program.name, problem=message)
    raise NeedsExec(errno.ENOTSUP, message)


def refuse_call(name: str, process: ProcessView, /, *_args: Any, **_kwargs: Any) -> NoReturn:
    refuse(process, name)


def is_server(pid: int) -> bool:
    """Whether a process id means the server. On Linux that of any of its threads does."""
    return pid in (0, os.getpid()) or os.path.exists(f"/proc/self/task/{pid}")
