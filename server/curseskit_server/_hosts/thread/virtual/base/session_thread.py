"""A thread of a session. All its waits go through this module, so that a signal or a disconnect can interrupt them."""

from __future__ import annotations

import _thread
import os
import select
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from time import monotonic, sleep
from typing import Final

from ...run_queue import Runner
from . import force
from .force import Stopped
from .interface import ProcessView
from .pace import Pace

# These were bound before anything was patched.
_new_poll: Final = select.poll
_pipe, _read, _write, _close, _set_blocking = os.pipe, os.read, os.write, os.close, os.set_blocking

_LONGEST_WAIT: Final = 86400.0
#: A shorter wait does not count as the app pacing itself.
_SHORTEST_REST: Final = 0.0009


class SessionThread:
    """A thread that belongs to a session, with the exceptions that are due to be raised in it."""

    def __init__(self, process: ProcessView, thread: threading.Thread | None, daemon: bool) -> None:
        self.process = process
        self.thread = thread
        self.daemon = daemon
        self.ident: int | None = None
        self.finished = False
        self.waiting = False
        #: Whether signal handlers may run during the latest wait.
        self._wait_runs_handlers = False
        #: Whether it runs signal handlers for a main thread that is too busy to.
        self.stands_in = False
        #: Above zero while no exception may be raised in the thread from outside.
        self.shielded = 1
        #: Exceptions to raise at the next check, and those that `force.throw` is already delivering.
        self.errors: list[BaseException] = []
        self.thrown: list[BaseException] = []
        #: How often a throw was put off, because the thread was in code that must not be interrupted.
        self.misses = 0
        #: For the main thread only: pending signals, a function that runs their handlers, and how many have run.
        self.pending_signals: Sequence[int] = ()
        self.run_handlers: Callable[[], int] = int
        self.handled_signals = 0
        #: Created when the thread draws twice, or polls and finds no key, with no sleep or input in between.
        self._pace: Pace | None = None
        self._has_drawn = False
        #: Whether the next wait is imposed by throttling, and so does not count as a rest.
        self._held_up = False
        self._gate = _thread.allocate_lock()
        self._gate.acquire()
        self.guard = _thread.RLock()  # A finalizer may run while this is held, and wake the same thread.
        self._wake_pipe: tuple[int, int] | None = None
        self._polling = False
        self._queue = process.run_queue
        self._runner = Runner(self.wake, process.session_io.scheduler)

    # From any thread.

    @property
    def heeds_signals(self) -> bool:
        """Whether the thread will run signal handlers as soon as it wakes, however long it waits for its turn."""
        return self.waiting and self._wait_runs_handlers and not self.shielded

    def wake(self) -> None:
        """Wake the thread, so that it checks the condition that it waits for."""
        if self._polling:
            with self.guard, suppress(BlockingIOError):
                if self._wake_pipe:
                    _write(self._wake_pipe[1], b"!")
        try:  # noqa: SIM105 (suppress would be three more calls for each key)
            self._gate.release()
        except RuntimeError:
            pass

    def wake_in_turn(self, *, for_input: bool = False) -> None:
        """Wake the thread through the run queue, since the same event may be waking many sessions."""
        self._queue.wake(self._runner, for_input=for_input)

    def interrupt(self, error: BaseException) -> None:
        """Raise `error` in the thread: at once if it is waiting, and otherwise soon."""
        if not self.errors or isinstance(error, Stopped):
            self.errors[:] = [error]
        self.wake_in_turn()
        self.process.insist()

    def throw(self) -> None:
        """Raise the pending exception in the thread asynchronously, at whatever line it is running."""
        with self.guard, suppress(IndexError):
            if self.ident and not self.shielded:
                self.thrown[:] = [self.errors.pop()]
                self.misses = 0
                force.throw(self.ident)

    # In the thread itself.

    def run(self, function: Callable[[], object]) -> None:
        force.running.target, self.ident = self, _thread.get_ident()
        try:
            function()
        except Stopped:
            pass
        finally:
            while not self.finished:
                try:  # noqa: SIM105 (a context manager could itself be hit)
                    self._finish()
                except BaseException:
                    pass  # thrown just as the thread was ending

    def exposed(self, function: Callable[..., object], /, *args: object, **kwargs: object) -> None:
        """Call the app's function with interruptions allowed. They stay off for `threading`'s own code around it."""
        try:
            self.shielded = 0
            function(*args, **kwargs)
        except Stopped:
            pass
        finally:
            with self.guard:
                self.shielded = 1

    def _finish(self) -> None:
        with self.guard:
            self.shielded = 1
            pipe, self._wake_pipe = self._wake_pipe, None
        force.disarm()
        for fd in pipe or ():
            _close(fd)
        self._queue.step_aside(self._runner)
        self.finished = True
        self.errors.clear()

    def take_thrown(self) -> BaseException:
        if self.process.killed:
            force.arm()
        return self.thrown.pop() if self.thrown else Stopped()

    def check(self, handlers: bool = True) -> None:
        """Run the handlers of pending signals, and raise the pending exception if there is one."""
        if self.shielded:
            return
        if self.process.killed:
            self.errors.clear()
            force.arm()
            raise Stopped
        if handlers and self.pending_signals:
            self.handled_signals += self.run_handlers()
        if self.errors:
            with self.guard:
                due, self.errors = self.errors, []
            if due:
                raise due.pop()

    def check_connected(self) -> None:
        """Raise Stopped before a read of the keyboard if the user has gone, even in an app that caught it before."""
        self.check()
        if self.process.stopping and not self.shielded:
            sleep(0.01)  # An app that catches Stopped and reads again would otherwise spin.
            raise Stopped

    def wait(
        self,
        ready: Callable[[], object],
        timeout: float | None,
        waiters: list[SessionThread] | None = None,
        handlers: bool = True,
    ) -> bool:
        """Wait until `ready()`, and return False if the time is up first. Whoever makes it so wakes `waiters`."""
        end = None if timeout is None else monotonic() + timeout
        restful = self._is_rest(timeout)
        try:
            if waiters is not None:
                waiters.append(self)
            while True:
                self.check(handlers)
                if ready():
                    return True
                left = None if end is None else min(end - monotonic(), _LONGEST_WAIT)
                if left is not None and left <= 0:
                    return False
                self._rest(restful, handlers)
                self._queue.sleep(self._runner, left, self._block)
                self.waiting = False
        finally:
            self.waiting = False
            if waiters and self in waiters:
                waiters.remove(self)

    def poll(
        self, wanted: Mapping[int, int], timeout: float | None, give_up: Callable[[], object] | None = None
    ) -> list[tuple[int, int]]:
        """Wait for events on descriptors, as `select.poll` does. Whoever makes `give_up()` true wakes the thread."""
        restful = self._is_rest(timeout)
        poller = _new_poll()
        for fd, events in wanted.items():
            poller.register(fd, events)
        self.check()
        if (found := poller.poll(0)) or timeout == 0:
            self.give_way()
            return found
        end = None if timeout is None else monotonic() + timeout
        bell = self._bell()
        poller.register(bell, select.POLLIN)
        try:
            while True:
                self._polling = True
                self.check()
                left = None if end is None else min(end - monotonic(), _LONGEST_WAIT)
                if (left is not None and left <= 0) or (give_up and give_up()):
                    return []
                if not self._polling:
                    continue  # A signal handler's own wait has cleared the flag.
                self._rest(restful)
                events_found = self._queue.sleep(self._runner, left, lambda limit: poller.poll(limit and limit * 1000))
                self.waiting = self._polling = False
                if found := [event for event in events_found if event[0] != bell]:
                    self.check()
                    return found
                if events_found:
                    _read(bell, 4096)
        finally:
            self.waiting = self._polling = False

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self.wait(bool, seconds)
        else:
            self.check()
            sleep(0)

    def after_drawing(self, handlers: bool = True) -> None:
        """Count a frame, and throttle the thread if it draws without resting."""
        if self._has_drawn and (pause := self._paced(Pace.after_frame)):
            self.wait(bool, pause, handlers=handlers)
        else:
            self._has_drawn = True
            self.check(handlers)

    def after_empty_poll(self) -> float:
        """Count a poll that found no key, and return how long the thread has to wait for one."""
        return self._paced(Pace.after_empty_poll)

    def start_afresh(self) -> None:
        """Forget the frames and polls so far, because the app has rested or read real input."""
        self._pace, self._has_drawn = None, False

    def _paced(self, count: Callable[[Pace], float]) -> float:
        self._pace = self._pace or Pace(self.process.session_io.scheduler)
        pause = count(self._pace)
        self._held_up = pause > 0
        return pause

    def _is_rest(self, timeout: float | None) -> bool:
        """Whether a wait that is about to begin counts as the app resting of its own accord."""
        held_up, self._held_up = self._held_up, False
        return not held_up and (timeout is None or timeout >= _SHORTEST_REST)

    def give_way(self) -> None:
        """Let other busy threads run, if this one has used up its time slice."""
        if not self.errors:
            self._queue.give_way(self._runner, self._block)

    def _block(self, timeout: float | None) -> bool:
        return self._gate.acquire(True, timeout or -1)  # a time limit costs a kernel timer

    def _rest(self, restful: bool, handlers: bool = True) -> None:
        self.process.session_io.scheduler.flush()
        if restful:
            self.start_afresh()
        self._wait_runs_handlers, self.waiting = handlers, True

    def _bell(self) -> int:
        if self._wake_pipe is None:
            self._wake_pipe = _pipe()
            _set_blocking(self._wake_pipe[1], False)
        return self._wake_pipe[0]


def wake_all(waiters: list[SessionThread]) -> None:
    for session_thread in tuple(waiters):
        session_thread.wake()
