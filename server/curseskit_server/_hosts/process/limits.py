"""The default limits of a sandbox, and what a user is told of each limit."""

from __future__ import annotations

import signal
from typing import Final

from ..._config.kinds import SIZE
from ..._errors import Refusal, Refused
from .forkserver.messages import AppOrders, Limit

DEFAULT_MAX_MEMORY: Final = 1 << 30
DEFAULT_MAX_PROCESSES: Final = 64
DEFAULT_MAX_FILE_SIZE: Final = 64 << 20
DEFAULT_MAX_HOME_SIZE: Final = 256 << 20


class LimitReached(Refused):
    """A program has been ended by one of its limits."""

    def __init__(self, limit: Limit, app: AppOrders) -> None:
        super().__init__(Refusal(limit, f"This session was closed because {_cause(limit, app)}."))
        #: For a program that is only a part of its session: the status, as a shell gives it, and what to tell the user.
        self.status = 128 + (signal.SIGXCPU if limit == "max_cpu_seconds" else signal.SIGKILL)
        self.notice = f"The program was stopped because {_cause(limit, app)}."


def sentence_for(limit: Limit, app: AppOrders) -> str:
    """What a user is told of a limit that has refused their program something."""
    cause = _cause(limit, app)
    advice = " Delete some to make room." if limit in ("max_home_size", "disk_full") else ""
    return f"{cause[0].upper()}{cause[1:]}.{advice}"


def _cause(limit: Limit, app: AppOrders) -> str:
    if limit == "max_memory":
        return f"it reached the limit of {size_in_words(app['max_memory'])} of memory"
    if limit == "max_cpu_seconds":
        return f"it reached the limit of {app['max_cpu_seconds']} s of processor time"
    sandbox = app["sandbox"]
    assert sandbox
    return {
        "max_processes": f"you have reached the limit of {sandbox['max_tasks']} processes and threads",
        "max_file_size": f"a file has reached the limit of {size_in_words(sandbox['max_file_size'])}",
        "max_home_size": f"your files have reached the limit of {size_in_words(sandbox['max_home_size'])}",
        "disk_full": "the server's disk is too full for more of your files",
    }[limit]


def size_in_words(size: int | None) -> str:
    shown = SIZE.show(size)
    return f"{shown[:-1]} {shown[-1]}B" if shown[-1].isalpha() else f"{size} bytes"
