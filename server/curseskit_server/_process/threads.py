"""Threads that an app starts belong to its session."""

from __future__ import annotations

import _thread
import logging
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from .._log import event
from .current import outside, this_strand
from .force import Stopped
from .patching import Patches
from .strand import Strand, wake_all

if TYPE_CHECKING:
    from .process import Process


class Threads:
    __slots__ = ("_on_empty", "pools", "strands", "waiters")

    def __init__(self, on_empty: Callable[[], None]) -> None:
        self.strands: list[Strand] = []
        self.waiters: list[Strand] = []
        self.pools: WeakSet[ThreadPoolExecutor] | None = None
        self._on_empty = on_empty

    def start(self, strand: Strand, start: Callable[[], Any]) -> Any:
        self.strands.append(strand)
        try:
            return start()
        except RuntimeError:  # the system has no more threads to give
            self.remove(strand)
            raise

    def remove(self, strand: Strand) -> None:
        self.strands.remove(strand)
        wake_all(self.waiters)
        if not self.strands:
            self._on_empty()

    def wait_until(self, ready: Callable[[], object], timeout: float | None = None) -> bool:
        return this_strand().wait(ready, timeout, self.waiters)

    def shut_down_pools(self, cancel: bool) -> None:
        """Let idle ThreadPoolExecutor workers go, as the interpreter does before it waits for threads."""
        for pool in list(self.pools or ()):
            pool.shutdown(wait=False, cancel_futures=cancel)


def start_thread(strand: Strand, start: Callable[[threading.Thread], None]) -> None:
    """Start the strand's Thread. To the interpreter it is a daemon, so one that is stuck cannot hold up the server."""
    thread: Any = strand.thread
    bootstrap = thread._bootstrap

    def begin() -> None:
        del thread._bootstrap
        strand.run(bootstrap)

    def run() -> None:
        del thread.run
        thread._daemonic = strand.daemon
        if own_run:
            thread.run = own_run
        strand.exposed(thread.run)

    own_run = vars(thread).get("run")
    thread._bootstrap, thread.run, thread._daemonic = begin, run, True
    strand.process.threads.start(strand, partial(start, thread))


def _start(process: Process, original: Callable[[threading.Thread], None], thread: threading.Thread) -> None:
    this_strand().check()
    if thread.ident is not None or not getattr(thread, "_initialized", False):
        return original(thread)  # which says what is wrong
    with outside():
        start_thread(Strand(process, thread, thread.daemon), original)


def _start_bare(
    process: Process,
    original: Callable[..., int],
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: Mapping[str, object] | None = None,
) -> int:
    strand = Strand(process, None, daemon=True)
    call = partial(strand.exposed, function, *args, **(kwargs or {}))
    return int(process.threads.start(strand, partial(original, strand.run, (call,))))


def _join(
    process: Process, original: Callable[..., None], thread: threading.Thread, timeout: float | None = None
) -> None:
    strand = next((each for each in tuple(process.threads.strands) if each.thread is thread), None)
    if strand is None or strand is this_strand():
        original(thread, timeout)
    elif strand is process.main:
        process.threads.wait_until(lambda: process.main_returned, timeout)
    elif process.threads.wait_until(lambda: strand.finished, timeout):
        original(thread)


def _is_alive(process: Process, original: Callable[..., bool], thread: threading.Thread) -> bool:
    return not (process.main_returned and thread is process.main.thread) and original(thread)


def _enumerate(process: Process, _original: object) -> list[threading.Thread]:
    return [strand.thread for strand in tuple(process.threads.strands) if strand.thread]


def _report(process: Process, failure: Any) -> None:
    if not issubclass(failure.exc_type, SystemExit) and not process.stopping:
        with outside():
            event("thread_crash", level=logging.ERROR, error=failure.exc_value, user=process.visit.user)


def _invoker(process: Process, original: Callable[[], Any]) -> Callable[[threading.Thread], None]:
    """threading reads its `excepthook` as a global, which cannot be one session's own."""

    def invoke(thread: threading.Thread) -> None:
        failure = threading.ExceptHookArgs([*sys.exc_info(), thread])
        try:
            threading.excepthook(failure)
        except Exception:
            _report(process, failure)

    return invoke


def _new_pool(
    process: Process, original: Callable[..., None], pool: ThreadPoolExecutor, /, *args: Any, **kwargs: Any
) -> None:
    original(pool, *args, **kwargs)
    if process.threads.pools is None:
        process.threads.pools = WeakSet()
    process.threads.pools.add(pool)


def _add_worker(process: Process, original: Callable[..., None], pool: ThreadPoolExecutor) -> None:
    """The workers of a shared module's pool must outlive the session that happened to need them first."""
    with nullcontext() if pool in (process.threads.pools or ()) else outside():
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
    patches.function(threading, "main_thread", lambda process, _: process.main.thread)
    patches.function(threading, "enumerate", _enumerate)
    patches.function(threading, "active_count", lambda process, _: len(_enumerate(process, None)))
    patches.function(threading, "_make_invoke_excepthook", _invoker)
    hooks = dict.fromkeys(("excepthook", "__excepthook__"), lambda process: partial(_report, process))
    patches.attributes(threading, hooks)
