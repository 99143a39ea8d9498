"""Patches `threading` and thread pools, so that the threads which an app starts belong to its session."""

from __future__ import annotations

import _thread
import logging
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any
from weakref import WeakSet

from ....._telemetry.log import event
from ..base.current import here, outside, this_session_thread
from ..base.force import Stopped
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.session_thread import SessionThread, wake_all
from ..settings import locales


class Threads:
    """The threads and thread pools of a session."""

    __slots__ = ("main", "main_returned", "on_empty", "pools", "session_threads", "waiters")
    #: These two are set by the process.
    main: SessionThread
    on_empty: Callable[[], None]

    def __init__(self, _process: ProcessView) -> None:
        self.session_threads: list[SessionThread] = []
        self.waiters: list[SessionThread] = []
        self.pools: WeakSet[ThreadPoolExecutor] | None = None
        self.main_returned = False

    def start(self, session_thread: SessionThread, start: Callable[[], Any]) -> Any:
        self.session_threads.append(session_thread)
        try:
            return start()
        except RuntimeError:  # the system has no more threads to give
            self.remove(session_thread)
            raise

    def run(self, session_thread: SessionThread, function: Callable[[], object]) -> None:
        """Run a new thread's function inside its session, and remove the thread from the session afterwards."""
        process = here.process = session_thread.process
        here.session_thread = session_thread
        try:
            locales.enter(process)
            session_thread.run(function)
        finally:
            locales.leave(process)
            self.remove(session_thread)

    def remove(self, session_thread: SessionThread) -> None:
        self.session_threads.remove(session_thread)
        wake_all(self.waiters)
        if not self.session_threads:
            self.on_empty()

    def wait_until(self, ready: Callable[[], object], timeout: float | None = None) -> bool:
        return this_session_thread().wait(ready, timeout, self.waiters)

    def join_all(self, cancel: bool, timeout: float | None = None) -> None:
        """Shut down thread pools and wait for the threads that are not daemons, as the interpreter does at exit."""
        for pool in list(self.pools or ()):
            pool.shutdown(wait=False, cancel_futures=cancel)
        self.wait_until(lambda: all(each.daemon or each is self.main for each in tuple(self.session_threads)), timeout)


def start_thread(session_thread: SessionThread, start: Callable[[threading.Thread], None]) -> None:
    """Start a session's Thread. To the interpreter it is a daemon, so one that is stuck cannot hold up the server."""
    thread: Any = session_thread.thread
    bootstrap, threads = thread._bootstrap, session_thread.process.part(Threads)

    def begin() -> None:
        del thread._bootstrap
        threads.run(session_thread, bootstrap)

    def run() -> None:
        del thread.run
        thread._daemonic = session_thread.daemon
        if own_run:
            thread.run = own_run
        session_thread.exposed(thread.run)

    own_run = vars(thread).get("run")
    thread._bootstrap, thread.run, thread._daemonic = begin, run, True
    threads.start(session_thread, partial(start, thread))


def _start(process: ProcessView, original: Callable[[threading.Thread], None], thread: threading.Thread) -> None:
    this_session_thread().check()
    if thread.ident is not None or not getattr(thread, "_initialized", False):
        return original(thread)  # It raises the usual error.
    with outside():
        start_thread(SessionThread(process, thread, thread.daemon), original)


def _start_bare(
    process: ProcessView,
    original: Callable[..., int],
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: Mapping[str, object] | None = None,
) -> int:
    session_thread, threads = SessionThread(process, None, daemon=True), process.part(Threads)
    call = partial(session_thread.exposed, function, *args, **(kwargs or {}))
    return int(threads.start(session_thread, partial(original, threads.run, (session_thread, call))))


def _join(
    process: ProcessView, original: Callable[..., None], thread: threading.Thread, timeout: float | None = None
) -> None:
    threads = process.part(Threads)
    session_thread = next((each for each in tuple(threads.session_threads) if each.thread is thread), None)
    if session_thread is None or session_thread is this_session_thread():
        original(thread, timeout)
    elif session_thread is threads.main:
        threads.wait_until(lambda: threads.main_returned, timeout)
    elif threads.wait_until(lambda: session_thread.finished, timeout):
        original(thread)


def _is_alive(process: ProcessView, original: Callable[..., bool], thread: threading.Thread) -> bool:
    threads = process.part(Threads)
    return not (threads.main_returned and thread is threads.main.thread) and original(thread)


def _enumerate(process: ProcessView, _original: object) -> list[threading.Thread]:
    return [each.thread for each in tuple(process.part(Threads).session_threads) if each.thread]


def _report(process: ProcessView, failure: Any) -> None:
    if not issubclass(failure.exc_type, SystemExit) and not process.stopping:
        with outside():
            event("thread_crash", level=logging.ERROR, error=failure.exc_value, user=process.session_io.user)


def _invoker(process: ProcessView, original: Callable[[], Any]) -> Callable[[threading.Thread], None]:
    """Return a function that calls the session's `threading.excepthook`. The original calls the server's."""

    def invoke(thread: threading.Thread) -> None:
        failure = threading.ExceptHookArgs([*sys.exc_info(), thread])
        try:
            threading.excepthook(failure)
        except Exception:
            _report(process, failure)

    return invoke


def _new_pool(
    process: ProcessView, original: Callable[..., None], pool: ThreadPoolExecutor, /, *args: Any, **kwargs: Any
) -> None:
    original(pool, *args, **kwargs)
    threads = process.part(Threads)
    if threads.pools is None:
        threads.pools = WeakSet()
    threads.pools.add(pool)


def _add_worker(process: ProcessView, original: Callable[..., None], pool: ThreadPoolExecutor) -> None:
    """Add a worker to a pool. In a shared module's pool it belongs to no session, so that it outlives this one."""
    with nullcontext() if pool in (process.part(Threads).pools or ()) else outside():
        original(pool)


def _is_not_about_stopping(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], Stopped))


def install(patches: Patches) -> None:
    pools = logging.getLogger("concurrent.futures")
    pools.addFilter(_is_not_about_stopping)
    patches.callback(pools.removeFilter, _is_not_about_stopping)
    patches.function(threading.Thread, "start", _start)
    patches.function(threading.Thread, "join", _join)
    patches.function(threading.Thread, "is_alive", _is_alive)
    patches.function(ThreadPoolExecutor, "__init__", _new_pool)
    patches.function(ThreadPoolExecutor, "_adjust_thread_count", _add_worker)
    patches.function(_thread, "start_new_thread", _start_bare)
    patches.function(threading, "main_thread", lambda process, _: process.part(Threads).main.thread)
    patches.function(threading, "enumerate", _enumerate)
    patches.function(threading, "active_count", lambda process, _: len(_enumerate(process, None)))
    patches.function(threading, "_make_invoke_excepthook", _invoker)
    hooks = dict.fromkeys(("excepthook", "__excepthook__"), lambda process: partial(_report, process))
    patches.attributes(threading, hooks)
