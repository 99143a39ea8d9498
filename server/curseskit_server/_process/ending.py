"""How a session's program ends: its exit status, atexit, and os._exit."""

from __future__ import annotations

import atexit
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import TYPE_CHECKING, Any, Final, NoReturn

from .._hosts.base import exit_status
from .._log import event
from . import force, streams
from .current import outside, this_strand
from .force import Stopped
from .patching import Patches
from .strand import wake_all
from .system import show_exception

if TYPE_CHECKING:
    from .process import Process

_INTERRUPTED: Final = 128 + signal.SIGINT


def live(process: Process) -> None:
    """The main thread of a session: what the interpreter does from its start to its end."""
    try:
        outcome = _run(process)
        process.set_outcome(outcome)
        process.main_returned = True
        wake_all(process.threads.waiters)
        with suppress(Stopped, KeyboardInterrupt):
            process.threads.shut_down_pools(cancel=process.stopping)
            others = process.threads.strands
            process.threads.wait_until(lambda: all(each.daemon or each is process.main for each in tuple(others)))
        _run_exit_functions(process)
        streams.flush(process)
        if len(process.threads.strands) > 1:
            process.mute()
            process.threads.wait_until(lambda: len(process.threads.strands) == 1)
        if isinstance(outcome, int) and not process.killed:  # a crash has yet to be described
            process.modules.release()
            streams.flush(process)
    finally:
        process.mute()


def _run(process: Process) -> int | BaseException:
    try:
        try:
            code = process.program.run(process)
        except Stopped:
            return 128 + signal.SIGHUP
        except SystemExit as stop:
            code = stop.code
        status, message = exit_status(code)
        if message is not None:
            streams.flush(process)
            print(message, file=sys.stderr)
        return status
    except BaseException as problem:
        if sys.excepthook is not show_exception:
            try:
                sys.excepthook(type(problem), problem, problem.__traceback__)
            except SystemExit as stop:
                return exit_status(stop.code)[0]
            except Exception:
                return problem
        return _INTERRUPTED if isinstance(problem, KeyboardInterrupt) else problem


def _run_exit_functions(process: Process, _original: object = None) -> None:
    while process.exit_functions and not process.killed:
        try:
            process.exit_functions.pop()()
        except (SystemExit, KeyboardInterrupt):
            pass
        except Exception as problem:
            with outside():
                event("crash", level=logging.ERROR, error=problem, user=process.visit.user, during="atexit")


def _register(process: Process, original: Callable[..., Any], function: Any, /, *args: Any, **kwargs: Any) -> Any:
    caller: FrameType = sys._getframe(2)
    if force.is_standard(caller.f_code.co_filename) and not process.modules.owns(caller.f_globals):
        return original(function, *args, **kwargs)  # such as weakref.finalize, which does so once for everybody
    process.exit_functions.append(partial(function, *args, **kwargs))
    return function


def _unregister(process: Process, _original: object, function: object, /) -> None:
    process.exit_functions[:] = [each for each in process.exit_functions if each.func != function]


def _exit_now(process: Process, _original: object, status: int) -> NoReturn:
    process.kill(status & 0xFF)
    this_strand().check()
    raise Stopped


def install(patches: Patches) -> None:
    patches.function(atexit, "register", _register)
    patches.function(atexit, "unregister", _unregister)
    patches.function(atexit, "_run_exitfuncs", _run_exit_functions)
    patches.function(atexit, "_clear", lambda process, _: process.exit_functions.clear())
    patches.function(os, "_exit", _exit_now)
    patches.function(os, "abort", lambda process, _: _exit_now(process, None, 128 + signal.SIGABRT))
