"""Patches that let prompt_toolkit serve many users in one process. They do nothing outside a session.

They stay installed while any session uses them. They use its private parts, so its release is pinned and each has a
test.
"""

from __future__ import annotations

import asyncio
import functools
import importlib
import io
import sys
import threading
from abc import ABCMeta
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from contextvars import ContextVar
from typing import Any, Final

from prompt_toolkit.application import Application, AppSession, application
from prompt_toolkit.application import current as sessions
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.filters.base import Always, Filter, Never, _AndList, _OrList
from prompt_toolkit.input.vt100 import Vt100Input
from prompt_toolkit.layout import screen
from prompt_toolkit.output.vt100 import Vt100_Output
from prompt_toolkit.patch_stdout import StdoutProxy
from prompt_toolkit.shortcuts.progress_bar import base as progress_bar

from ._devices import Devices

#: prompt_toolkit's cache of cells is shared by all, and would hold a million.
MAX_CACHED_CELLS: Final = 50_000

#: Inside `app_session`, the user's devices and the stream that `print` writes to.
entered: Final[ContextVar[tuple[Devices, io.TextIOBase] | None]] = ContextVar("curseskit.toolkit", default=None)

_lock: Final = threading.Lock()
_users: Final[set[object]] = set()
_undo: Final = ExitStack()
_script_terminal: Callable[[], Devices | None] | None = None


def hold(user: object, script_terminal: Callable[[], Devices | None] | None = None) -> None:
    """Keep the changes in place until `user` is released. `script_terminal` gives the running script's devices."""
    global _script_terminal
    with _lock:
        _script_terminal = script_terminal or _script_terminal
        if not _users:
            _guard_application()
            _guard_devices()
            _guard_stdio()
            _guard_filters()
            _set(screen._CHAR_CACHE, "size", MAX_CACHED_CELLS)
        _users.add(user)


def hold_for_this_task() -> None:
    """Keep the changes in place until the running task ends, since what it has started may go on until then."""
    if (task := asyncio.current_task()) and task not in _users:
        hold(task)
        task.add_done_callback(release)


def release(user: object) -> None:
    """Put prompt_toolkit back as it was, if this was the last user of the changes."""
    with _lock:
        _users.discard(user)
        if not _users:
            _undo.close()


def _set(owner: object, name: str, value: object) -> None:
    """Set an attribute until the last user is released."""
    # vars() gives a classmethod unbound, as it must be put back, but has no entry for `__class__`.
    _undo.callback(setattr, owner, name, type(owner) if name == "__class__" else vars(owner)[name])
    setattr(owner, name, value)


def _terminal() -> Devices | None:
    if found := entered.get():
        return found[0]
    return _script_terminal() if _script_terminal else None


def _in_session(owner: object, name: str, *, scripts: bool = True) -> Callable[[Callable[..., Any]], None]:
    """Replace a function inside sessions. The replacement is given the original and the Devices first."""

    def replace(replacement: Callable[..., Any]) -> None:
        original = getattr(owner, name)

        @functools.wraps(original)
        def guarded(*args: Any, **kwargs: Any) -> Any:
            terminal = _terminal()
            if terminal is None or (terminal.own_stdio and not scripts):
                return original(*args, **kwargs)
            return replacement(original, terminal, *args, **kwargs)

        _set(owner, name, guarded)

    return replace


def _instead(owner: object, name: str, result: Callable[[], object], *, scripts: bool = True) -> None:
    _in_session(owner, name, scripts=scripts)(lambda *_args, **_kwargs: result())


def _end_with(app: Application[Any], problem: BaseException) -> bool:
    """Make `run` raise an error that would have gone to the event loop's handler."""
    if app.future is None or app.future.done():
        return False
    app.exit(exception=problem)
    return True


def _guard_application() -> None:
    unguarded = Application.run_async

    # This looks for the session when it starts and not when it is called, as it may be handed to another task.
    @functools.wraps(unguarded)
    async def run_async(app: Application[Any], pre_run: Any = None, *args: Any, **kwargs: Any) -> Any:
        if _terminal() is None:
            return await unguarded(app, pre_run, *args, **kwargs)
        return await unguarded(app, pre_run, False, False, asyncio.get_running_loop().slow_callback_duration)

    _set(Application, "run_async", run_async)

    @_in_session(Application, "run", scripts=False)
    def run(original: Any, terminal: Devices, app: Application[Any], *args: Any, **kwargs: Any) -> Any:
        if asyncio._get_running_loop() and app.input is terminal.input:
            raise RuntimeError(
                "waiting here would stop every session: in a coroutine app, use `await prompt_async()` of a "
                "PromptSession, or `await app.run_async()`"
            )
        return original(app, *args, **kwargs)

    @_in_session(Application, "_redraw")
    def redraw(original: Any, terminal: Devices, app: Application[Any], render_as_done: bool = False) -> None:
        if not render_as_done and terminal.input.held_back(app.invalidate):
            return
        try:
            original(app, render_as_done)
        except Exception as problem:
            if not _end_with(app, problem):
                raise

    @_in_session(Application, "_on_background_task_done")
    def task_done(original: Any, _terminal: Devices, app: Application[Any], task: asyncio.Task[None]) -> None:
        problem = None if task.cancelled() else task.exception()
        if problem and _end_with(app, problem):
            app._background_tasks.discard(task)
        else:
            original(app, task)

    @_in_session(application, "attach_winch_signal_handler")
    def on_resize(_original: Any, terminal: Devices, handler: Callable[[], None]) -> Any:
        return terminal.handling_resize(handler)

    _instead(Application, "_poll_output_size", lambda: asyncio.sleep(0))
    _instead(Application, "_enable_breakpointhook", nullcontext)
    _instead(Application, "suspend_to_background", lambda: None)
    _instead(progress_bar, "in_main_thread", lambda: False, scripts=False)  # or Ctrl-C signals the process


def _guard_filters() -> None:
    """A filter remembers each one that it is combined with, so a global one would keep every session's for ever."""

    def combine(kind: Any, original: Any, _terminal: Devices, first: Filter, second: object) -> Any:
        if isinstance(second, Always | Never) or not isinstance(second, Filter):
            return original(first, second)
        return kind.create([first, second])

    _in_session(Filter, "__and__")(functools.partial(combine, _AndList))
    _in_session(Filter, "__or__")(functools.partial(combine, _OrList))


class _CurrentSession:
    """Wraps prompt_toolkit's context variable, so that in a script's threads it defaults to that script's session."""

    def __init__(self, variable: ContextVar[AppSession]) -> None:
        self._variable = variable
        self.set, self.reset = variable.set, variable.reset

    def get(self) -> AppSession:
        if session := self._variable.get(None):
            return session
        terminal = _terminal()
        return terminal.session if terminal else self._variable.get()


class _InputClass(ABCMeta):
    """Makes `Vt100Input(...)` give the session's input. A `__new__` could not be taken off the class again."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        terminal = _terminal()
        return terminal.input if terminal and cls is Vt100Input else super().__call__(*args, **kwargs)


def _guard_devices() -> None:
    _set(sessions, "_current_app_session", _CurrentSession(sessions._current_app_session))
    _instead(importlib.import_module("prompt_toolkit.shortcuts.prompt"), "is_dumb_terminal", lambda: False)
    _set(Vt100Input, "__class__", _InputClass)
    from_pty = Vt100_Output.from_pty.__func__  # type: ignore[attr-defined]

    def new_output(cls: type, *args: Any, **kwargs: Any) -> Any:
        terminal = _terminal()
        return terminal.output if terminal and cls is Vt100_Output else from_pty(cls, *args, **kwargs)

    _set(Vt100_Output, "from_pty", classmethod(new_output))


class _SysOfPatchStdout:
    """The `sys` that `patch_stdout` sees. It ignores assignments in a coroutine app, whose `print` is routed."""

    def __getattr__(self, name: str) -> Any:
        return getattr(sys, name)

    def __setattr__(self, name: str, value: object) -> None:
        if entered.get() is None:
            setattr(sys, name, value)


def _guard_stdio() -> None:
    """A coroutine app has no process of its own, so nothing may reach the server's terminal through it."""
    _set(sys.modules[StdoutProxy.__module__], "sys", _SysOfPatchStdout())
    _instead(StdoutProxy, "_start_write_thread", lambda: None, scripts=False)
    _instead(StdoutProxy, "close", lambda: None, scripts=False)
    _instead(StdoutProxy, "flush", lambda: None, scripts=False)
    _instead(Buffer, "_open_file_in_editor", lambda: False, scripts=False)

    @_in_session(StdoutProxy, "write", scripts=False)
    def write(_original: Any, _terminal: Devices, _proxy: StdoutProxy, text: str) -> int:
        found = entered.get()
        assert found
        return found[1].write(text)
