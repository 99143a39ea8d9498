"""Stops a coroutine app from taking over the server's own terminal, as a toolkit that expects a process would.

Toolkits have no list here. Each of them does one of the things below before it draws or reads a key.
"""

from __future__ import annotations

import asyncio
import builtins
import functools
import signal
import sys
import termios
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from types import FrameType, TracebackType
from typing import Any, Final

from .tasks import current_scope
from .watchdog import DEBUGGERS

_TERMINAL_SIGNALS: Final = (signal.SIGWINCH, signal.SIGTSTP, signal.SIGCONT, signal.SIGTTIN, signal.SIGTTOU)
_ENTER_ALTERNATE_SCREEN: Final = "\x1b[?1049h"
#: Under `curseskit run`, the local transport lends the terminal to a debugger from inside the app's task.
_MAY_USE_THE_TERMINAL: Final = (*DEBUGGERS, "curseskit_server._transports.")
_ADVICE: Final = (
    "a coroutine app shares the server's process, whose terminal is not the user's. Serve such a program as a script, "
    "as in `curseskit serve app.py`, or draw on session.screen, or use curseskit.toolkit.app_session for prompt_toolkit"
)

_undo: Final = ExitStack()
_users: Final[list[asyncio.AbstractEventLoop]] = []


@contextmanager
def terminal_guarded() -> Iterator[None]:
    """Keep the guards in place inside the block. They act only in the tasks and threads of sessions and commands."""
    loop = asyncio.get_running_loop()
    if not _users:
        _guard_the_process()
    if loop not in _users:
        _guard_the_loop(loop)
    _users.append(loop)
    try:
        yield
    finally:
        _users.remove(loop)
        if not _users:
            _undo.close()


def _guard_the_process() -> None:
    # Behind `signal.signal`, this is found even by code that has imported that function by name.
    _guard(import_module("_signal"), "signal", "handle a terminal's signals", lambda n, *_: n in _TERMINAL_SIGNALS)
    for module in (termios, tty):
        _guard(module, "tcsetattr", "set the modes of standard input", _is_standard)
    with suppress(ImportError):
        for name in ("curses", "_curses"):
            _guard(import_module(name), "initscr", "start curses")
    _guard(builtins, "input", "read standard input")
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        _replace(stream, "write", functools.partial(_write, stream.write))


def _guard_the_loop(loop: asyncio.AbstractEventLoop) -> None:
    with suppress(TypeError):  # A loop that is written in C takes no attributes.
        numbers = (signal.SIGINT, *_TERMINAL_SIGNALS)
        _guard(loop, "add_signal_handler", "handle a terminal's signals", lambda sig, *_: sig in numbers)
        _guard(loop, "set_task_factory", "change how the event loop makes tasks")


def _is_standard(file: Any, *_: object) -> bool:
    return (file if isinstance(file, int) else file.fileno()) <= 2


def _write(write: Callable[[str], int], text: str) -> int:
    """Drop the switch of screens that some toolkits make first. It is no error, since a user's text may look so."""
    return len(text) if text == _ENTER_ALTERNATE_SCREEN and current_scope() else write(text)


def _guard(owner: object, name: str, action: str, applies: Callable[..., bool] = lambda *_: True) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        scope = current_scope()
        if scope and scope.serves_a_user and applies(*args, *kwargs.values()) and not _is_allowed(sys._getframe()):
            problem = RuntimeError(f"the app tried to {action}, but {_ADVICE}")
            if scope.closed:
                raise problem
            # Raised here, the error would be caught by some toolkits, and shown on the server's terminal.
            scope.end(problem.with_traceback(_traceback_to(sys._getframe(1))))
            raise asyncio.CancelledError
        return original(*args, **kwargs)

    _replace(owner, name, guarded)


def _replace(owner: object, name: str, replacement: object) -> None:
    before = vars(owner).get(name)

    def restore() -> None:
        if vars(owner).get(name) is not replacement:
            return  # Somebody has patched over it, and will put ours back, which is harmless.
        if before is None:
            delattr(owner, name)
        else:
            setattr(owner, name, before)

    setattr(owner, name, replacement)
    _undo.callback(restore)


def _traceback_to(frame: FrameType | None) -> TracebackType | None:
    """A traceback from the start of the running task or thread to this frame."""
    traceback = None
    while frame and frame.f_globals.get("__name__") != "asyncio.events":
        traceback, frame = TracebackType(traceback, frame, frame.f_lasti, frame.f_lineno), frame.f_back
    return traceback


def _is_allowed(frame: FrameType | None) -> bool:
    while frame and not str(frame.f_globals.get("__name__")).startswith(_MAY_USE_THE_TERMINAL):
        frame = frame.f_back
    return frame is not None
