"""How a session's program ends: its exit status, atexit, finalizers, and os._exit."""

from __future__ import annotations

import atexit
import logging
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any, Final, NoReturn

from ...._telemetry.log import event
from ...base import exit_status
from .base import force
from .base.current import outside, this_session_thread
from .base.force import Stopped
from .base.interface import ProcessView
from .base.patching import Patches
from .base.session_thread import wake_all
from .concurrency.threads import Threads
from .settings.system import show_exception
from .starting import start
from .terminal import streams

_INTERRUPTED: Final = 128 + signal.SIGINT
_TIME_TO_UNWIND: Final = 1.0


def run_main_thread(process: ProcessView) -> None:
    """Run the app in the session's main thread, then shut down as the interpreter does: join threads, run atexit."""
    threads = process.part(Threads)
    try:
        outcome = _run(process)
        process.set_outcome(outcome)
        threads.main_returned = True
        wake_all(threads.waiters)
        with suppress(Stopped, KeyboardInterrupt):
            try:
                threads.join_all(cancel=process.stopping)
            except Stopped:  # The others have been stopped too, and their `finally` blocks come before atexit.
                threads.join_all(cancel=True, timeout=_TIME_TO_UNWIND)
        _run_exit_functions(process)
        streams.flush(process)
        if len(threads.session_threads) > 1:
            process.mute()
            threads.wait_until(lambda: len(threads.session_threads) == 1)
        if isinstance(outcome, int) and not process.killed:  # A crash's traceback still needs the modules.
            process.modules.release()
            streams.flush(process)
    finally:
        process.mute()


def _run(process: ProcessView) -> int | BaseException:
    try:
        try:
            code = start(process)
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


def _exit_functions(process: ProcessView) -> list[partial[object]]:
    functions: list[partial[object]] = process.attributes.setdefault("atexit.functions", [])
    return functions


def _run_exit_functions(process: ProcessView, _original: object = None) -> None:
    while _exit_functions(process) and not process.killed:
        try:
            _exit_functions(process).pop()()
        except (SystemExit, KeyboardInterrupt):
            pass
        except Exception as problem:
            with outside():
                event("crash", level=logging.ERROR, error=problem, user=process.session_io.user, during="atexit")


def _register(process: ProcessView, original: Callable[..., Any], function: Any, /, *args: Any, **kwargs: Any) -> Any:
    caller: FrameType = sys._getframe(2)
    if force.is_standard(caller.f_code.co_filename) and not process.modules.owns(caller.f_globals):
        return original(function, *args, **kwargs)  # The standard library registers once for all sessions.
    _exit_functions(process).append(partial(function, *args, **kwargs))
    return function


def _unregister(process: ProcessView, _original: object, function: object, /) -> None:
    _exit_functions(process)[:] = [each for each in _exit_functions(process) if each.func != function]


class _Finalizers:
    """A session's `weakref.finalize` objects. weakref keeps each one's function, and with it the session's modules."""

    def __init__(self) -> None:
        self._known: dict[weakref.finalize[Any, Any], None] = {}
        self._prune_at = 0

    def add(self, finalizer: weakref.finalize[Any, Any]) -> None:
        self._known[finalizer] = None
        if len(self._known) > self._prune_at:
            for each in list(self._known):
                if not each.alive:
                    self._known.pop(each, None)
            self._prune_at = 2 * len(self._known)

    def queue_for_exit(self, process: ProcessView) -> None:
        """Add the finalizers that run at exit to the exit functions, so that the newest runs first."""
        _exit_functions(process).extend([partial(each) for each in list(self._known) if each.atexit])

    def detach(self) -> None:
        for each in list(self._known):
            each.detach()


def _new_finalizer(process: ProcessView, original: Callable[..., None], new: Any, /, *args: Any, **kwargs: Any) -> None:
    original(new, *args, **kwargs)
    if process.modules.owns(sys._getframe(2).f_globals):
        fresh = _Finalizers()
        finalizers = process.attributes.setdefault("weakref.finalizers", fresh)
        if finalizers is fresh:
            _exit_functions(process).append(partial(fresh.queue_for_exit, process))
            process.cleanups.append(fresh.detach)
        finalizers.add(new)


def _exit_now(process: ProcessView, _original: object, status: int) -> NoReturn:
    process.kill(status & 0xFF)
    this_session_thread().check()
    raise Stopped


def install(patches: Patches) -> None:
    patches.function(atexit, "register", _register)
    patches.function(atexit, "unregister", _unregister)
    patches.function(atexit, "_run_exitfuncs", _run_exit_functions)
    patches.function(atexit, "_clear", lambda process, _: _exit_functions(process).clear())
    patches.function(threading, "_register_atexit", _register)
    patches.function(weakref.finalize, "__init__", _new_finalizer)
    patches.function(os, "_exit", _exit_now)
    patches.function(os, "abort", lambda process, _: _exit_now(process, None, 128 + signal.SIGABRT))
