"""How the process ends: politely on a signal, and for certain soon after."""

from __future__ import annotations

import asyncio
import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType

from .._log import event

#: Seconds for ending every session and restoring its terminal, once nobody is waited for.
ENDING_TIME = 8.0
#: Seconds for atexit callbacks and leftover threads, once the server has closed.
EXIT_TIME = 2.0


class Deadline:
    """Ends the process at the earliest time that was set, whatever its other threads are stuck in."""

    def __init__(self, last_words: Callable[[], object]) -> None:
        self._last_words = last_words
        # SimpleQueue, since a signal handler may put to it while the code that it interrupted does too.
        self._times: queue.SimpleQueue[tuple[float, int]] = queue.SimpleQueue()
        threading.Thread(target=self._run, name="curseskit-deadline", daemon=True).start()

    def set(self, seconds: float, status: int) -> None:
        self._times.put((time.monotonic() + seconds, status))

    def _run(self) -> None:
        when, status = self._times.get()
        while (left := when - time.monotonic()) > 0:
            try:
                when, status = min((when, status), self._times.get(timeout=min(left, 3600)))
            except queue.Empty:
                continue
        # The log has locks, which the stuck thread may hold.
        farewell = threading.Thread(target=self._say_why, daemon=True)
        farewell.start()
        farewell.join(2)
        os._exit(status)

    def _say_why(self) -> None:
        event("exit_forced", level=logging.WARNING, reason="an app or one of its threads would not end")
        self._last_words()


class Signals:
    """The first signal sets `stop`. A later one cancels the task that made this, to cut the wait for users short."""

    def __init__(self, deadline: Deadline, drain_timeout: float) -> None:
        self.stop = asyncio.Event()
        self.cut_short = False
        self._deadline = deadline
        self._patience = drain_timeout
        self._drains = drain_timeout > 0
        self._task = asyncio.current_task()
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                continue  # nohup
            loop.add_signal_handler(number, self._on_the_loop, number)
            # The loop still hears of the signal, through its wakeup pipe. This runs even if an app blocks the loop.
            signal.signal(number, self._at_once)

    def _at_once(self, number: int, frame: FrameType | None) -> None:
        self._deadline.set(self._patience + ENDING_TIME, 1)
        self._patience = 0

    def _on_the_loop(self, number: signal.Signals) -> None:
        if not self.stop.is_set():
            event("signal", name=number.name, action="stop")
            self.stop.set()
        elif self._drains and not self.cut_short and self._task:
            event("signal", name=number.name, action="stop now")
            self.cut_short = True
            self._task.cancel()
