"""Importing an app's libraries in the warm parent, and noticing those that must be imported by each user.

A library is unfit if its import reads something that differs between users, or leaves something that cannot be shared.
The server then starts another parent without it.
"""

from __future__ import annotations

import _random
import ast
import os
import random
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any, Final

from .messages import PythonApp

_USES_TERMINAL: Final = "it uses the terminal"
_DRAWS_RANDOM: Final = "it draws random numbers"
#: Functions written in C, by module and name, whose answers differ between users.
_USER_CALLS: Final = {
    ("posix", "urandom"): _DRAWS_RANDOM,
    ("posix", "getrandom"): _DRAWS_RANDOM,
    ("posix", "getpid"): "it reads the process id",
    ("posix", "getcwd"): "it reads the working directory",
    ("posix", "getuid"): "it reads the user id",
    ("posix", "geteuid"): "it reads the user id",
    ("posix", "get_terminal_size"): _USES_TERMINAL,
    ("posix", "ttyname"): _USES_TERMINAL,
    ("fcntl", "ioctl"): _USES_TERMINAL,
    ("termios", "tcgetattr"): _USES_TERMINAL,
    ("termios", "tcgetwinsize"): _USES_TERMINAL,
    ("_curses", "initscr"): _USES_TERMINAL,
    ("_locale", "setlocale"): "it uses the locale",
}
_GENERATOR_METHODS: Final = frozenset({"seed", "random", "getrandbits"})
_WATCHED_NAMES: Final = _GENERATOR_METHODS | {name for _, name in _USER_CALLS}
_READ_VARIABLE: Final = type(os.environ).__getitem__.__code__
_LIST_VARIABLES: Final = type(os.environ).__iter__.__code__


class _Excluded(BaseException):
    """Stops an import. It is no ImportError, or the library might carry on as if the module were not installed."""


class Preloaded:
    """Imports what an app names, and holds what came of that."""

    def __init__(self, app: PythonApp) -> None:
        #: The modules that are unfit, each with the reason.
        self.unfit: dict[str, str] = {}
        #: What a child runs to draw its own random numbers, where a library drew them when it was imported.
        self.redraws: list[Callable[[], None]] = []
        self._app = app
        self._screen = _open_terminal()
        before = dict(os.environ)
        for name, attributes in app["imports"].items():
            if reason := self._import(name, attributes):
                self.unfit[name] = reason
        #: The variables that libraries have set.
        self.variables = dict(os.environ.items() - before.items())
        os.close(self._screen)

    def _import(self, name: str, attributes: list[str]) -> str | None:
        watch = _ImportWatch(self._app)
        descriptors, threads = _descriptors(), _threads()
        watch.run(partial(__import__, name, fromlist=attributes))
        printed = self._has_printed()
        redraws = [_repeatable_assignment(*draw) for draw in watch.draws]
        self.redraws += filter(None, redraws)
        if watch.failure:
            return watch.failure
        if _threads() > threads:
            return "it starts a thread"
        if _descriptors() - descriptors:
            return "it leaves a file open"
        if name in self._app["forced"]:
            return None
        return watch.reason or (_USES_TERMINAL if printed else None if all(redraws) else _DRAWS_RANDOM)

    def _has_printed(self) -> bool:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        printed = False
        with suppress(OSError):
            while os.read(self._screen, 65536):
                printed = True
        return printed


class _ImportWatch:
    """Watches one import through the profiler's hook, which leaves no wrapper behind for a library to keep."""

    def __init__(self, app: PythonApp) -> None:
        self._excluded = frozenset(app["excluded"])
        self._variables = frozenset(app["user_variables"])
        #: The first thing that it read which differs between users.
        self.reason: str | None = None
        #: Why the import did not finish.
        self.failure: str | None = None
        #: The lines that drew from `random` at a module's top level, each with that module's name.
        self.draws: set[tuple[str, int]] = set()

    def run(self, load: Callable[[], object]) -> None:
        sys.meta_path.insert(0, self)
        sys.setprofile(self._on_event)
        try:
            load()
        except BaseException as error:
            self.failure = self.failure or f"importing it raises {type(error).__name__}"
        finally:
            sys.setprofile(None)
            sys.meta_path.remove(self)

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in self._excluded:
            self.failure = f"it imports {name}"
            raise _Excluded

    def _on_event(self, frame: FrameType, event: str, function: Any) -> None:
        if event == "call":
            if frame.f_code is _READ_VARIABLE:
                name = os.fsdecode(key) if isinstance(key := frame.f_locals["key"], bytes) else str(key)
                if name in self._variables or name.startswith("LC_"):
                    self._note(f"it reads the variable {name}")
            elif frame.f_code is _LIST_VARIABLES:
                self._note("it reads all variables")
        elif event == "c_call" and function.__name__ in _WATCHED_NAMES:
            if isinstance(function.__self__, _random.Random):
                self._on_draw(frame)
            elif reason := _USER_CALLS.get((function.__module__, function.__name__)):
                self._note(reason)

    def _note(self, reason: str) -> None:
        self.reason = self.reason or reason

    def _on_draw(self, frame: FrameType) -> None:
        while frame.f_globals is vars(random) and frame.f_back:
            frame = frame.f_back
        if frame.f_code.co_name == "<module>":
            self.draws.add((frame.f_globals["__name__"], frame.f_lineno))
        else:
            self._note(_DRAWS_RANDOM)


def _repeatable_assignment(module: str, line: int) -> Callable[[], None] | None:
    """What repeats a line such as `_ids = count(getrandbits(24))`, if only the module's functions use that name."""
    try:
        namespace = vars(sys.modules[module])
        with open(namespace["__file__"], "rb") as source:
            tree = ast.parse(source.read())
    except (KeyError, OSError, SyntaxError, TypeError, ValueError):
        return None
    for statement in tree.body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                if statement.lineno <= line <= (statement.end_lineno or 0) and name.startswith("_"):
                    if _uses_outside_functions(tree, name) > 1:
                        return None
                    code = compile(ast.Module([statement], []), namespace["__file__"], "exec", dont_inherit=True)
                    return partial(exec, code, namespace)
    return None


def _uses_outside_functions(node: ast.AST, name: str) -> int:
    if isinstance(node, ast.Name):
        return node.id == name
    body = node.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else ()
    return sum(_uses_outside_functions(child, name) for child in ast.iter_child_nodes(node) if child not in body)


def _open_terminal() -> int:
    """Put a new terminal on the standard descriptors, and return its master."""
    master, slave = os.openpty()
    for end in (master, slave):
        os.set_blocking(end, False)  # An import that reads it, or fills it, fails and does not hang.
    for number in (0, 1, 2):
        os.dup2(slave, number)
    os.close(slave)
    return master


def _descriptors() -> set[str]:
    return set(os.listdir("/dev/fd"))


def _threads() -> int:
    try:
        return len(os.listdir("/proc/self/task"))
    except OSError:
        return len(sys._current_frames())
