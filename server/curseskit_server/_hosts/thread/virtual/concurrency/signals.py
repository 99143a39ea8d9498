"""A table of signal handlers for each session. No real signal is ever sent to the server."""

from __future__ import annotations

import _thread
import asyncio
import os
import signal
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from time import monotonic
from typing import Any, Final

from ..base.current import here, this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import refuse
from .threads import Threads

_STOPS: Final = (signal.SIGSTOP, signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU)
_IGNORED: Final = (signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH)
#: The handlers that Python starts with.
_FIRST_HANDLERS: Final[dict[int, Any]] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGPIPE: signal.SIG_IGN,
    signal.SIGXFSZ: signal.SIG_IGN,
}
#: If initscr finds no handler for one of these, it sets one that exits with status 1.
_CAUGHT_BY_CURSES: Final[frozenset[int]] = frozenset({signal.SIGINT, signal.SIGTERM})
_SHORTEST_TIMER: Final = 0.001
_write: Final = os.write


class Signals:
    """A session's signal handlers, mask and alarm."""

    def __init__(self, process: ProcessView) -> None:
        self._process = process
        self._handlers = _FIRST_HANDLERS
        self._left_to_curses = _CAUGHT_BY_CURSES
        #: Signals whose handlers have yet to run.
        self.pending: list[int] = []
        self.wakeup_fd = -1
        #: Called when the app sets a handler for SIGCHLD.
        self.on_child_handler: Callable[[], None] | None = None
        self._blocked: frozenset[int] = frozenset()
        self._held: frozenset[int] = frozenset()
        #: When the next SIGALRM is due, and the time between them.
        self._alarm: tuple[float, float] | None = None
        self._timer: asyncio.TimerHandle | None = None

    def handler(self, number: int) -> Any:
        if not 0 < number < signal.NSIG:
            raise ValueError("signal number out of range")
        return self._handlers.get(number, signal.SIG_DFL)

    def set_handler(self, number: int, handler: Any) -> Any:
        before = self.handler(number)
        if not callable(handler):
            if handler not in (signal.SIG_DFL, signal.SIG_IGN):
                raise TypeError("signal handler must be signal.SIG_IGN, signal.SIG_DFL, or a callable object")
            handler = signal.Handlers(handler)
        if number in (signal.SIGKILL, signal.SIGSTOP):
            raise OSError(22, os.strerror(22))
        self._handlers = {**self._handlers, number: handler}
        if number == signal.SIGCHLD and callable(handler) and self.on_child_handler:
            self.on_child_handler()
        if number in self._left_to_curses and self._process.curses.screen:
            self._left_to_curses -= {number}
        return before

    def for_child(self) -> tuple[list[int], list[int]]:
        """The signals that a child inherits as ignored, and as blocked."""
        ignored = [int(number) for number, handler in self._handlers.items() if handler == signal.SIG_IGN]
        return ignored, list(map(int, self._blocked))

    def held(self) -> set[int]:
        """The signals that have come while they were blocked."""
        return set(self._held)

    def send(self, number: int) -> None:
        """Deliver a signal to the session. Any thread may call this."""
        process, handler = self._process, self.handler(number)
        if number in self._blocked:
            self._held |= {number}
        elif handler is signal.default_int_handler:
            process.part(Threads).main.interrupt(KeyboardInterrupt())
        elif callable(handler):
            if number not in self.pending:
                self.pending.append(int(number))
            if self.wakeup_fd >= 0:
                with suppress(OSError):
                    _write(self.wakeup_fd, bytes([number]))
            process.part(Threads).main.wake_in_turn()
            process.insist()
        elif handler == signal.SIG_IGN or number in _IGNORED:
            pass
        elif number in _STOPS:
            self.send(signal.SIGCONT)  # There is no shell to return to, so continue at once, as after `fg`.
        elif number in self._left_to_curses and process.curses.screen:
            process.kill(1)
        else:
            process.kill(128 + number)

    def run_pending(self) -> int:
        count = 0
        while self.pending:
            try:
                number = self.pending.pop(0)
            except IndexError:  # another thread took it
                break
            if callable(handler := self.handler(number)):
                count += 1
                handler(number, sys._getframe(1))
        return count

    def mask(self, how: int, numbers: Iterable[int]) -> set[int]:
        before, given = self._blocked, frozenset(numbers) - {signal.SIGKILL, signal.SIGSTOP}
        self._blocked = {signal.SIG_BLOCK: before | given, signal.SIG_UNBLOCK: before - given}.get(how, given)  # type: ignore[call-overload]
        released, self._held = self._held - self._blocked, self._held & self._blocked
        for number in released:
            self.send(number)
        this_session_thread().check()
        return set(before)

    def timer(self) -> tuple[float, float]:
        return (max(self._alarm[0] - monotonic(), 1e-6), self._alarm[1]) if self._alarm else (0.0, 0.0)

    def set_timer(self, seconds: float, interval: float) -> tuple[float, float]:
        before = self.timer()
        self._alarm = (monotonic() + seconds, interval) if seconds > 0 else None
        self._process.call_soon(self._tick)
        return before

    def _tick(self) -> None:
        if self._timer:
            self._timer.cancel()
        alarm, now = self._alarm, monotonic()
        if alarm and alarm[0] <= now:
            self._alarm = (max(alarm[0] + alarm[1], now + _SHORTEST_TIMER), alarm[1]) if alarm[1] else None
            self.send(signal.SIGALRM)
        if alarm := self._alarm:
            self._timer = self._process.loop.call_later(alarm[0] - now, self._tick)

    def close(self) -> None:
        self._left_to_curses = frozenset()
        self._alarm, self._handlers, self.wakeup_fd = None, _FIRST_HANDLERS, -1
        self._tick()


def _signal(process: ProcessView, _original: object, signalnum: int, handler: Any) -> Any:
    caller = here.session_thread
    if caller is not process.part(Threads).main and not (caller and caller.stands_in):
        raise ValueError("signal only works in main thread of the main interpreter")
    return process.part(Signals).set_handler(signalnum, handler)


def _set_wakeup_fd(process: ProcessView, _original: object, fd: int, /, **_options: bool) -> int:
    before, process.part(Signals).wakeup_fd = process.part(Signals).wakeup_fd, fd
    return before


def raise_signal(process: ProcessView, _original: object, number: int = signal.SIGINT, /) -> None:
    if number:
        process.part(Signals).send(number)
    this_session_thread().check()


def _set_timer(process: ProcessView, _original: object, which: int, seconds: float, interval: float = 0, /) -> Any:
    if which != signal.ITIMER_REAL:
        refuse(process, "a timer of processor time")
    return process.part(Signals).set_timer(seconds, interval)


def _alarm(process: ProcessView, _original: object, seconds: int, /) -> int:
    left = process.part(Signals).set_timer(seconds, 0)[0]
    return max(round(left), 1) if left else 0


def _pause(process: ProcessView, _original: object) -> None:
    session_thread = this_session_thread()
    handled = session_thread.handled_signals
    session_thread.wait(lambda: session_thread.handled_signals != handled, None)


def install(patches: Patches) -> None:
    patches.function(signal, "signal", _signal)
    patches.function(signal, "getsignal", lambda process, _, signalnum: process.part(Signals).handler(signalnum))
    patches.function(signal, "set_wakeup_fd", _set_wakeup_fd)
    patches.function(signal, "siginterrupt", lambda *_: None)
    patches.function(signal, "pthread_sigmask", lambda process, _, how, mask: process.part(Signals).mask(how, mask))
    patches.function(signal, "sigpending", lambda process, _: process.part(Signals).held())
    patches.function(signal, "raise_signal", raise_signal)
    patches.function(signal, "pthread_kill", lambda process, _, _thread, number: raise_signal(process, None, number))
    patches.function(signal, "setitimer", _set_timer)
    patches.function(signal, "getitimer", lambda process, *_: process.part(Signals).timer())
    patches.function(signal, "alarm", _alarm)
    patches.function(signal, "pause", _pause)
    patches.function(_thread, "interrupt_main", raise_signal)
