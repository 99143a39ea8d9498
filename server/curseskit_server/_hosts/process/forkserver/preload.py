"""Importing an app's libraries in the warm parent, and noticing those that must be imported by each user.

A library is unfit if its import reads something that differs between users, or leaves something that cannot be shared.
The server then starts another parent without it.
"""

from __future__ import annotations

import _random
import os
import random  # noqa: F401 (its own import draws a seed, and it draws another after each fork)
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any, Final

from .messages import PythonApp
from .repeating import repeatable_assignment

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
#: The modules that only pass such an answer on to their caller.
_GO_BETWEENS: Final = frozenset({"collections.abc", "os", "posixpath", "random"})
_READ_VARIABLE: Final = type(os.environ).__getitem__.__code__
_LIST_VARIABLES: Final = type(os.environ).__iter__.__code__


class _Excluded(BaseException):
    """Stops an import. It is no ImportError, or the library might carry on as if the module were not installed."""


class Preloaded:
    """Imports what an app names, and holds what came of that."""

    def __init__(self, app: PythonApp) -> None:
        #: The modules that are unfit, each with the reason.
        self.unfit: dict[str, str] = {}
        #: The statements that each child runs again, to get its own value of what they read.
        self.repeats: list[Callable[[], None]] = []
        self._app = app
        self._screen = _open_terminal()
        before = dict(os.environ)
        reads = {name: self._import(name, attributes) for name, attributes in app["imports"].items()}
        # This comes after all imports, since a later one may have copied a value.
        for name, lines in reads.items():
            for (module, line), reason in lines.items():
                if repeat := repeatable_assignment(module, line):
                    self.repeats.append(repeat)
                elif name not in app["forced"]:
                    self.unfit.setdefault(name, reason)
        #: The variables that libraries have set.
        self.variables = dict(os.environ.items() - before.items())
        os.close(self._screen)

    def _import(self, name: str, attributes: list[str]) -> dict[tuple[str, int], str]:
        """Import one module, and return the lines that have read something which differs between users."""
        watch = _ImportWatch(self._app)
        descriptors, threads = _descriptors(), _threads()
        watch.run(partial(__import__, name, fromlist=attributes))
        printed = self._has_printed()
        if watch.failure:
            self.unfit[name] = watch.failure
        elif _threads() > threads:
            self.unfit[name] = "it starts a thread"
        elif _descriptors() - descriptors:
            self.unfit[name] = "it leaves a file open"
        elif printed and name not in self._app["forced"]:
            self.unfit[name] = _USES_TERMINAL
        return watch.reads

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
        #: Why the import did not finish, if it did not.
        self.failure: str | None = None
        #: Why each line differs between users, by its module and number. The module is "" for a line in a function.
        self.reads: dict[tuple[str, int], str] = {}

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
                    self._note(frame, f"it reads the variable {name}")
            elif frame.f_code is _LIST_VARIABLES:
                self._note(frame, "it reads all variables")
        elif event == "c_call" and function.__name__ in _WATCHED_NAMES:
            if isinstance(function.__self__, _random.Random):
                self._note(frame, _DRAWS_RANDOM)
            elif reason := _USER_CALLS.get((function.__module__, function.__name__)):
                self._note(frame, reason)

    def _note(self, frame: FrameType, reason: str) -> None:
        while frame.f_globals.get("__name__") in _GO_BETWEENS and frame.f_back:
            frame = frame.f_back
        at_top_level = frame.f_code.co_name == "<module>"
        self.reads.setdefault((frame.f_globals.get("__name__", "") if at_top_level else "", frame.f_lineno), reason)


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
