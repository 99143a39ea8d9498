"""Tracks which session each task of a coroutine app belongs to, so that they end and fail together."""

from __future__ import annotations

import asyncio
import inspect
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from types import FrameType
from typing import Any, Final
from weakref import WeakSet

from curseskit._internal import topic_client

from ..._own_code import is_ours
from .watchdog import HeldTheLoop, WatchedTask, watching

_current: ContextVar[TaskScope | None] = ContextVar("curseskit_task_scope", default=None)
#: How long an app has to look at the failure of a task that serves all its sessions, in seconds.
_TIME_TO_LOOK: Final = 0.1


def current_scope() -> TaskScope | None:
    """The scope of the running task, or of the one that started this callback or thread."""
    return _current.get()


class AppTasks:
    """Turns on task tracking for one app, and reports the failures of its tasks that belong to no session."""

    def __init__(self, function: Callable[..., object], on_crash: Callable[[BaseException], object]) -> None:
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        #: The app's top-level package, which is no library even if it is installed as one.
        self.package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self.on_crash = on_crash
        self._failed: dict[AppTask, asyncio.TimerHandle] = {}

    @contextmanager
    def tracked(self) -> Iterator[None]:
        """Track the app's tasks inside the block, which is entered on the event loop while the app is served."""
        try:
            with watching(), _factory_installed():
                yield
        finally:
            for task in list(self._failed):
                self._report(task)

    def shared_task_ended(self, task: AppTask) -> None:
        """Report a shared task's failure after a moment, since there is no session at whose end it would show."""
        if task._log_traceback:
            self._failed[task] = task.get_loop().call_later(_TIME_TO_LOOK, self._report, task)

    def _report(self, task: AppTask) -> None:
        self._failed.pop(task).cancel()
        if problem := task.unseen_failure():
            self.on_crash(problem)


class TaskScope:
    """The main task of one session, command or lifespan, and the tasks that the app has started in it."""

    __slots__ = ("_failed", "_problem", "app", "closed", "main", "others", "over")
    #: Whether this is a session or a command, and so has somebody at its other end.
    serves_a_user = True

    def __init__(self, main: Coroutine[Any, Any, object], app: AppTasks) -> None:
        loop = asyncio.get_running_loop()
        self.app = app
        self.others: set[AppTask] = set()
        #: A future that is done when the main task is, or when another task has ended the session.
        self.over: asyncio.Future[None] = loop.create_future()
        self.closed = False
        self._problem: BaseException | None = None
        self._failed: WeakSet[AppTask] | None = None
        context = copy_context()
        context.run(_current.set, self)
        context.run(topic_client.in_coroutine_app.set, True)
        self.main = AppTask(main, loop=loop, context=context)
        self.main.app = app
        self.main.add_done_callback(self._wake)

    def adopt(self, task: AppTask) -> None:
        task.scope = self
        self.others.add(task)
        task.add_done_callback(self._ended)

    def end(self, problem: BaseException) -> None:
        """End the session because of `problem`. Any thread may call this, since the garbage collector runs in any."""
        self._problem = self._problem or problem
        with suppress(RuntimeError):  # The loop has closed.
            self.over.get_loop().call_soon_threadsafe(self._wake)

    def close(self) -> object:
        """Return the app's result, or raise what ended it. A task's failure that it never looked at is raised too."""
        self.closed = True
        ignored = [problem for task in self._failed or () if (problem := task.unseen_failure())]
        main, problem = self.main, self._problem
        del self.main  # The task's context refers to this scope, which would make a cycle.
        self._problem = None
        finished = main.done() and not main.cancelled()
        problems = [each for each in (problem, finished and main.exception(), *ignored) if each]
        if problems:
            raise next((each for each in problems if not isinstance(each, SystemExit | KeyboardInterrupt)), problems[0])
        return main.result() if finished else None

    def _ended(self, task: AppTask) -> None:
        self.others.discard(task)
        if task._log_traceback:
            # The failure is not a crash yet: an app may keep a task, and look at its result much later.
            if self._failed is None:
                self._failed = WeakSet()
            self._failed.add(task)

    def _wake(self, _task: object = None) -> None:
        if not self.over.done():
            self.over.set_result(None)


class AppTask(WatchedTask):
    """A task of a coroutine app. Its `scope` is None unless a session has adopted it."""

    scope: TaskScope | None = None
    app: AppTasks | None = None

    def unseen_failure(self) -> BaseException | None:
        # asyncio has no public way to ask whether an exception was retrieved.
        problem = self.exception() if self._log_traceback else None
        if problem:
            problem.add_note("It was raised in a task that the app started and never awaited.")
        return problem

    def __del__(self) -> None:
        if self.scope and not self.scope.closed and (problem := self.unseen_failure()):
            self.scope.end(problem)
        super().__del__()


@contextmanager
def _factory_installed() -> Iterator[None]:
    """Give the running loop our task factory inside the block. Servers on one loop may come and go in any order."""
    loop = asyncio.get_running_loop()
    factory = loop.get_task_factory()
    ours = factory if isinstance(factory, _Factory) else _Factory(factory)
    loop.set_task_factory(ours)
    ours.users += 1
    try:
        yield
    finally:
        ours.users -= 1
        if not ours.users and loop.get_task_factory() is ours:
            loop.set_task_factory(ours.previous)


class _Factory:
    """A task factory that puts each task of an app in its session's scope, and leaves others to `previous`."""

    def __init__(self, previous: Callable[..., Any] | None) -> None:
        self.previous = previous
        self.users = 0

    def __call__(self, loop: asyncio.AbstractEventLoop, work: Any, /, **options: Any) -> asyncio.Task[Any]:
        scope, parent = _current.get(), asyncio.current_task(loop)
        app = scope.app if scope else parent.app if isinstance(parent, AppTask) else None
        starter = _starter(sys._getframe(1)) if app else None
        if app is None or not asyncio.iscoroutine(work) or (starter and is_ours(starter.f_code.co_filename)):
            return self.previous(loop, work, **options) if self.previous else asyncio.Task(work, loop=loop, **options)
        if options.get("context") is not None:
            scope = options["context"].get(_current)
        guarded = _guarded(work, scope)
        guarded.__qualname__ = getattr(work, "__qualname__", "task")  # type: ignore[attr-defined]
        task = AppTask(guarded, loop=loop, **options)
        task.app = app
        task.add_done_callback(lambda _: work.close())  # A task that is cancelled early never awaits `work`.
        # A library's own task, such as a pool's worker, may well serve other sessions too.
        if _is_a_library(starter, app.package):
            return task
        if scope and not scope.closed:
            scope.adopt(task)
        else:
            task.add_done_callback(app.shared_task_ended)
        return task


async def _guarded(work: Any, scope: TaskScope | None) -> object:
    """Await `work`, and let an exit in it end only its session. asyncio would stop the whole event loop."""
    try:
        return await work
    except (SystemExit, KeyboardInterrupt, HeldTheLoop) as stop:
        if scope is None or scope.closed:
            raise RuntimeError("a task that belongs to no session was stopped") from stop
        scope.end(stop)
        raise asyncio.CancelledError from None


def _starter(frame: FrameType | None) -> FrameType | None:
    """The code that asked asyncio for a task, or None if asyncio wanted it for itself."""
    while frame and (_module(frame).startswith("asyncio.") or _module(frame) == __name__):
        frame = None if _module(frame) == "asyncio.events" else frame.f_back
    return frame


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_a_library(frame: FrameType | None, app_package: str) -> bool:
    if frame is None:
        return True
    installed = any(folder in frame.f_code.co_filename for folder in ("/site-packages/", "/dist-packages/"))
    return installed and _module(frame).partition(".")[0] != app_package
