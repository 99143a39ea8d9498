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
from functools import partial
from types import FrameType

from .._telemetry.log import event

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


class StopSignals:
    """The first signal sets `stop`. A later one cancels the listening task, to cut the wait for users short."""

    def __init__(self, deadline: Deadline, drain_timeout: float) -> None:
        self.stop = asyncio.Event()
        self.cut_short = False
        self._deadline = deadline
        self._drain_timeout = drain_timeout
        self._heard = 0

    def listen(self) -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None
        signal.signal(_NUDGE, lambda number, frame: None)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                continue  # The server was started with nohup.
            loop.add_signal_handler(number, self._on_the_loop, number, task)
            # The loop still hears of the signal, through its wakeup pipe. This runs even if an app blocks the loop.
            signal.signal(number, partial(self._at_once, task))
        # Threads that wake the loop can fill that pipe, so `_at_once` tells the loop too, and a full one is no fault.
        signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)

    def _at_once(self, task: asyncio.Task[object], number: int, frame: FrameType | None) -> None:
        self._heard += 1
        self._deadline.set((0 if self._heard > 1 else self._drain_timeout) + ENDING_TIME, 1)
        with suppress(RuntimeError):  # The loop has closed.
            task.get_loop().call_soon_threadsafe(self._on_the_loop, signal.Signals(number), task)

    def _on_the_loop(self, number: signal.Signals, task: asyncio.Task[object]) -> None:
        if not self.stop.is_set():
            event("signal", name=number.name, action="stop")
            self.stop.set()
            # An exception meant for a blocking app may have struck in _at_once.
            self._deadline.set(self._drain_timeout + ENDING_TIME, 1)
        elif self._heard > 1 and self._drain_timeout and not self.cut_short:
            event("signal", name=number.name, action="stop_now")
            self.cut_short = True
            task.cancel()
