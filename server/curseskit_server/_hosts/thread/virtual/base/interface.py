"""The interface through which patched functions of the standard library reach their session's state."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, MutableMapping
from typing import Any, Protocol, TypeVar

from curseskit._internal import CursesModules, SessionIO

from ...run_queue import RunQueue
from .modules import Modules
from .program import ScriptProgram

Part = TypeVar("Part")


class ProcessView(Protocol):
    """The state and operations of one session's virtual process. Any thread may call the methods."""

    program: ScriptProgram
    session_io: SessionIO
    loop: asyncio.AbstractEventLoop
    run_queue: RunQueue
    environ: MutableMapping[str, str]
    modules: Modules
    curses: CursesModules
    #: The session's values of names such as "sys.stdout". They are dropped when it ends.
    attributes: dict[str, Any]
    #: Called on the event loop when the session has ended, to undo its changes to shared modules.
    cleanups: list[Callable[[], object]]
    #: The user has gone, or the main thread has ended.
    stopping: bool
    #: Nothing that the app writes is shown any more.
    muted: bool
    #: No more of the app's code may run.
    killed: bool

    def part(self, kind: Callable[[ProcessView], Part]) -> Part:
        """The process's one instance of a class such as Signals, which is made on first use."""

    def call_soon(self, callback: Callable[[], object]) -> None:
        """Call a function on the event loop."""

    def set_outcome(self, outcome: int | BaseException) -> None:
        """Record the exit status, or the exception that the app crashed with."""

    def mute(self) -> None:
        """Show no more output and stop the daemon threads, since the program has ended."""

    def kill(self, status: int) -> None:
        """End the program as a fatal signal would: no handler runs, and nothing more is shown."""

    def insist(self) -> None:
        """Have the event loop force pending exceptions and signal handlers on threads that do not wait soon."""
