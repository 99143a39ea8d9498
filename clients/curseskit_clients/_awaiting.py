"""A forgotten `await` would let a test pass without checking anything, so it fails the test instead."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, TypeVar, cast

__tracebackhide__ = True

_Method = TypeVar("_Method", bound=Callable[..., Coroutine[Any, Any, Any]])


class Calls:
    """The coroutines that a test has been handed and has not yet awaited."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Coroutine[Any, Any, Any], str]] = []

    def add(self, call: Coroutine[Any, Any, Any], name: str) -> tuple[str, int]:
        """Note a coroutine, and return the file and line of the test that asked for it, which is two frames up."""
        caller = sys._getframe(2)
        file, line = caller.f_code.co_filename, caller.f_lineno
        self._forget_begun()
        self._waiting.append((call, f"{file}:{line}: {name}() was never awaited."))
        return file, line

    def take_forgotten(self) -> str:
        """Close the coroutines that never began, and describe them. Returns "" if there are none."""
        self._forget_begun()
        forgotten, self._waiting = self._waiting, []
        for call, _ in forgotten:
            call.close()
        lines = list(dict.fromkeys(line for _, line in forgotten))
        return "\n".join([*lines, "Put `await` before it, in an `async def` test."]) if lines else ""

    def _forget_begun(self) -> None:
        self._waiting = [each for each in self._waiting if inspect.getcoroutinestate(each[0]) == inspect.CORO_CREATED]


def must_be_awaited(method: _Method) -> _Method:
    """Decorate an async method of Terminal, so that a call which is never awaited fails the test."""

    @wraps(method)
    def call(self: Any, /, *args: Any, **options: Any) -> Coroutine[Any, Any, Any]:
        coroutine = method(self, *args, **options)
        self._journal.where = self._handle.calls.add(coroutine, method.__name__)
        return coroutine

    return cast(_Method, call)
