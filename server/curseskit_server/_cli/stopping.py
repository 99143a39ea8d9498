"""Stops the server in order on a signal, and forces the process to exit if that takes too long."""

from __future__ import annotations

import asyncio
import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

from .._telemetry.log import event
from .._workers.control import HURRY

#: Makes a supervisor replace its workers with ones on the present code.
REPLACE = signal.SIGUSR2
#: Seconds for ending every session once draining is over. The count restarts while terminals are still being restored.
ENDING_TIME = 9.0
#: Seconds for atexit callbacks and leftover threads, once the server has closed.
EXIT_TIME = 2.0
#: The exception that stops a coroutine app which holds the loop cannot land while the app is inside a blocking call.
#: Any signal interrupts such a call, and this one has no other effect.
_NUDGE = signal.SIGURG


class Deadline:
    """Ends the process at the earliest time that was set, whatever its other threads are stuck in."""

    def __init__(self, last_words: Callable[[], object]) -> None:
        #: Returns how many terminals are still connected.
        self.terminals: Callable[[], int] = lambda: 0
        self._last_words = last_words
        self._main_thread = threading.get_ident()
        # A SimpleQueue is reentrant: a signal handler may put to it while the code that it interrupted does too.
        self._times: queue.SimpleQueue[tuple[float, int]] = queue.SimpleQueue()
        threading.Thread(target=self._run, name="curseskit-deadline", daemon=True).start()

    def set(self, seconds: float, status: int) -> None:
        """Exit with `status` after `seconds`, unless an earlier time is set."""
        self._times.put((time.monotonic() + seconds, status))

    def _run(self) -> None:
        when, status = self._times.get()
        terminals = self.terminals()
        while (left := when - time.monotonic()) > 0:
            try:
                when, status = min((when, status), self._times.get(timeout=min(left, 0.5)))
            except queue.Empty:
                signal.pthread_kill(self._main_thread, _NUDGE)
                before, terminals = terminals, self.terminals()
                if 0 < terminals < before:  # Nothing is stuck: there are just very many, or the core is busy.
                    when = max(when, time.monotonic() + ENDING_TIME)
        # The log has locks, which the stuck thread may hold.
        farewell = threading.Thread(target=self._say_why, daemon=True)
        farewell.start()
        farewell.join(2)
        os._exit(status)

    def _say_why(self) -> None:
        event("exit_forced", level=logging.WARNING, reason="an app or one of its threads would not end")
        self._last_words()


def keep_ctrl_c_immediate() -> None:
    """Let Ctrl-C interrupt an app's import. The handler that asyncio.run installs would wait for the next await."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, frame: signal.default_int_handler(number, frame))


def stop_signals() -> list[signal.Signals]:
    """The signals that stop a server. SIGHUP is not among them if the server was started with nohup."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGTERM, signal.SIGINT, *hangup]


class StopSignals:
    """The first signal sets `stop`. A later one cancels the listening task, to cut the wait for users short.

    In a worker only HURRY cuts the wait short, and the supervisor does the logging.
    """

    def __init__(self, deadline: Deadline, drain_timeout: float, *, in_worker: bool) -> None:
        self.stop = asyncio.Event()
        self.cut_short = False
        self._deadline = deadline
        self._drain_timeout = drain_timeout
        self._in_worker = in_worker
        self._level = logging.DEBUG if in_worker else logging.INFO
        self._loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
        self._heard = 0

    def listen(self) -> None:
        loop = self._loop
        signal.signal(_NUDGE, lambda number, frame: None)
        if signal.getsignal(REPLACE) == signal.SIG_DFL:  # By default it would kill the process.
            loop.add_signal_handler(REPLACE, self._cannot_replace)
        for number in stop_signals() + [HURRY] * self._in_worker:
            loop.add_signal_handler(number, self._on_the_loop, number)
            # The loop still hears of the signal, through its wakeup pipe. This runs even if an app blocks the loop.
            signal.signal(number, self._at_once)
        # Threads that wake the loop can fill that pipe, so `_at_once` tells the loop too, and a full one is no fault.
        signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)

    def stop_now(self) -> None:
        """Stop, and wait for no user."""
        self.stop.set()
        self._deadline.set(ENDING_TIME, 1)
        if self._task and self._drain_timeout and not self.cut_short:
            self.cut_short = True
            self._task.cancel()

    def _hurries(self, number: int) -> bool:
        return number == HURRY if self._in_worker else self._heard > 1

    def _at_once(self, number: int, frame: FrameType | None) -> None:
        self._heard += 1
        self._deadline.set((0 if self._hurries(number) else self._drain_timeout) + ENDING_TIME, 1)
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._on_the_loop, signal.Signals(number))

    def _on_the_loop(self, number: signal.Signals) -> None:
        if self._hurries(number):
            if self._drain_timeout and not self.cut_short:
                event("signal", level=self._level, name=number.name, action="stop_now")
            self.stop_now()
        elif not self.stop.is_set():
            event("signal", level=self._level, name=number.name, action="stop")
            self.stop.set()
            # An exception meant for a blocking app may have struck in _at_once.
            self._deadline.set(self._drain_timeout + ENDING_TIME, 1)

    def _cannot_replace(self) -> None:
        reason = "only the supervisor of --workers can replace the code"
        event("signal", level=self._level, name=REPLACE.name, action="ignore", reason=reason)
