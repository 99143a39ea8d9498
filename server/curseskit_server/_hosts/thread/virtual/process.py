"""The virtual process of one session: starting its main thread, and ending its threads and children."""

from __future__ import annotations

import asyncio
import logging
import signal
import sys
import threading
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, Final

from curseskit._internal import CursesModules, SessionIO

from ...._telemetry.log import event
from ..run_queue import run_queue
from . import ending
from .base import force
from .base.current import here
from .base.force import Stopped
from .base.interface import Part, ProcessView
from .base.modules import Modules
from .base.program import ScriptProgram
from .base.session_thread import SessionThread
from .concurrency.children import Children
from .concurrency.signals import Signals
from .concurrency.threads import Threads, start_thread
from .imports.importing import TOOLKIT
from .settings import locales, sockets
from .terminal.device import VirtualTerminal
from .terminal.held_descriptors import Descriptors

#: After a disconnect the app has this long for its handlers, `finally` blocks and atexit functions.
_TIME_TO_TIDY: Final = 3.0
#: Seconds that daemon threads and children get to end, once the app has ended.
_TIME_TO_FOLLOW: Final = 0.3
#: Killed threads have this long to end. Only a call that never returns can keep one longer.
_TIME_TO_DIE: Final = 2.0
#: Seconds that a busy thread gets to reach a wait, where it is interrupted cleanly, before force is used.
_PATIENCE: Final = 0.1
_RETRY: Final = 0.01
_MOST_MISSES: Final = 50


class VirtualProcess:
    """The state that a process would hold for one script. It lasts until all the script's threads have ended."""

    stopping = muted = killed = False
    _outcome: int | BaseException | None = None
    _insisting: asyncio.TimerHandle | None = None
    _stand_in: SessionThread | None = None
    _cancelled = False
    _closed = False

    def __init__(self, program: ScriptProgram, session_io: SessionIO, environ: MutableMapping[str, str]) -> None:
        self.program = program
        self.session_io = session_io
        self.loop = asyncio.get_running_loop()
        self.run_queue = run_queue()
        self.environ = environ
        self.modules = Modules(program.sharing)
        self.attributes: dict[str, Any] = {}
        self.cleanups: list[Callable[[], object]] = []
        self._parts: dict[object, Any] = {}
        self.signals, self.children, self.threads = self.part(Signals), self.part(Children), self.part(Threads)
        self.terminal, self.descriptors = self.part(VirtualTerminal), self.part(Descriptors)
        self.curses = CursesModules(self.terminal, lambda: session_io.size, environ, session_io.max_pad_cells)
        thread = threading.Thread(target=ending.run_main_thread, args=(self,), name="MainThread")
        self.main = self.threads.main = SessionThread(self, thread, daemon=False)
        self.main.pending_signals, self.main.run_handlers = self.signals.pending, self.signals.run_pending
        self.threads.on_empty = self._notify_loop
        self._waiter: asyncio.Future[None] | None = None

    # Called from any thread. ProcessView documents the public methods.

    def part(self, kind: Callable[[ProcessView], Part]) -> Part:
        part: Part = self._parts[kind] if kind in self._parts else self._parts.setdefault(kind, kind(self))
        return part

    def call_soon(self, callback: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The event loop has closed.
            self.loop.call_soon_threadsafe(callback)

    def set_outcome(self, outcome: int | BaseException) -> None:
        if not self.muted:
            self._outcome = outcome

    def kill(self, status: int) -> None:
        self.set_outcome(status)
        self.killed = True
        self.mute()

    def insist(self) -> None:
        self.call_soon(partial(self._insist_after, _RETRY if self.killed else _PATIENCE))

    def mute(self) -> None:
        self.muted = True
        self._stop_threads()
        self._notify_loop()

    def _stop_threads(self) -> None:
        self.stopping = True
        for session_thread in tuple(self.threads.session_threads):
            if session_thread is not here.session_thread:
                session_thread.interrupt(Stopped())

    def _notify_loop(self) -> None:
        self.call_soon(self._wake_waiter)

    # On the event loop.

    async def run(self) -> int:
        session_io = self.session_io
        session_io.driver, session_io.on_resize = self.terminal.admit, self._resized
        try:
            self.terminal.admit(session_io.inbox.take())
            start_thread(self.main, threading.Thread.start)
            await self._until(lambda: self.muted or self._cancelled)
            if not self.muted:
                await self._hang_up()
            await self._end_leftovers()
            if self._cancelled:
                raise asyncio.CancelledError
            if isinstance(self._outcome, BaseException):
                raise self._outcome
            return 1 if self._outcome is None else self._outcome
        finally:
            self._close()

    def _resized(self) -> None:
        if toolkit := self.attributes.get(TOOLKIT):
            toolkit.resized()
        self.terminal.resize()

    def _wake_waiter(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    async def _until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        end = None if timeout is None else monotonic() + timeout
        while not condition():
            if end is not None and monotonic() >= end:
                return False
            self._waiter = self.loop.create_future()
            # Nothing wakes us when a child exits, so poll.
            timer = None if end is None else self.loop.call_later(_RETRY * 2, self._wake_waiter)
            try:
                await self._waiter
            except asyncio.CancelledError:
                self._cancelled = True  # `run` raises it again once the threads have ended.
            finally:
                if timer:
                    timer.cancel()
        return True

    async def _hang_up(self) -> None:
        if callable(self.signals.handler(signal.SIGHUP)):
            handled = self.main.handled_signals
            self.signals.send(signal.SIGHUP)
            self.children.signal(signal.SIGHUP)
            await self._until(lambda: self.muted or self.main.handled_signals != handled, _TIME_TO_TIDY / 2)
            if not self.muted:
                self._stop_threads()
        else:
            self._stop_threads()  # First, or a thread could report its child's death as a failure.
            self.children.signal(signal.SIGHUP)
        if not await self._until(lambda: self.muted, _TIME_TO_TIDY / 3):
            self._break_waits()
            await self._until(lambda: self.muted, _TIME_TO_TIDY * 2 / 3)

    def _break_waits(self) -> None:
        """Close what threads may be reading from, so that those blocked in C code return."""
        self.children.signal(signal.SIGKILL)
        # A shared module may hold some of the sockets, so they are left alone unless a thread is stuck.
        if any(each.thrown for each in tuple(self.threads.session_threads)):
            sockets.shut_down(self)
        self.terminal.close()

    def _is_empty(self) -> bool:
        return self.children.reap() and not self.threads.session_threads

    async def _end_leftovers(self) -> None:
        self.children.signal(signal.SIGHUP)
        if self.muted and await self._until(self._is_empty, _TIME_TO_FOLLOW):
            return
        end = monotonic() + _TIME_TO_DIE
        while not self._is_empty() and monotonic() < end:
            self.kill(128 + signal.SIGKILL)
            self._break_waits()
            await self._until(self._is_empty, _PATIENCE)

    def _close(self) -> None:
        self.children.signal(signal.SIGKILL)
        if stuck := tuple(self.threads.session_threads):
            self.kill(128 + signal.SIGKILL)
            for session_thread in stuck:
                session_thread.throw()  # It takes effect if the blocking call ever returns.
            event(
                "threads_stuck", level=logging.ERROR, app=self.program.name, user=self.session_io.user, count=len(stuck)
            )
        else:
            locales.close(self)
        self._closed = True
        self.session_io.driver = self.session_io.on_resize = self._outcome = None
        if self._insisting:
            self._insisting.cancel()
        self.signals.close()
        self.terminal.close()
        while self.cleanups:
            self.cleanups.pop()()
        if not stuck:
            self.modules.forget()
            self.attributes.clear()
            self.children.started.clear()
            del self.curses

    def _insist_after(self, seconds: float) -> None:
        if self._insisting is None and not self._closed:
            self._insisting = self.loop.call_later(seconds, self._insist_now)

    def _insist_now(self) -> None:
        self._insisting = None
        unheeded = self.signals.pending and not self.muted and not self.main.heeds_signals
        if unheeded and (self._stand_in is None or self._stand_in.finished):
            self._stand_in = SessionThread(self, threading.Thread(target=self._handle_signals), daemon=True)
            self._stand_in.stands_in = True
            with suppress(RuntimeError):
                start_thread(self._stand_in, threading.Thread.start)
        busy = [session_thread for session_thread in tuple(self.threads.session_threads) if session_thread.errors]
        frames = sys._current_frames() if busy else {}
        for session_thread in busy:
            session_thread.misses += 1
            if not session_thread.waiting and (
                session_thread.misses > _MOST_MISSES
                or not force.is_unsafe_to_interrupt(frames.get(session_thread.ident or 0))
            ):
                session_thread.throw()
        if any(session_thread.errors for session_thread in busy):
            self._insist_after(_RETRY)
        elif self.signals.pending and not self.muted:
            self._insist_after(_PATIENCE)

    def _handle_signals(self) -> None:
        """Run pending signal handlers in an extra thread, since a busy main thread cannot be made to call them."""
        try:
            self.main.handled_signals += self.signals.run_pending()
        except BaseException as problem:
            self.main.interrupt(problem)
