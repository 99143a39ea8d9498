"""Refuses calls that need a real process, with an error that recommends --isolation process."""

from __future__ import annotations

import errno
import logging
import os
from typing import Any, NoReturn

from ....._telemetry.log import event
from .current import outside
from .interface import ProcessView


class NeedsExec(OSError):
    """The error for a call that needs a real process. It is an OSError, which apps expect there and often handle."""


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
