"""Patches `import`, so that importlib works on the session's own `sys.modules`, `sys.path` and finders."""

from __future__ import annotations

import builtins
import importlib
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType, TracebackType
from typing import Any, Final

from curseskit._internal import MODULE_NAMES, spec_for

from ..base.current import here, outside, this_session_thread
from ..base.force import VIRTUAL
from ..base.interface import ProcessView
from ..base.modules import SERVER_MODULES
from ..base.patching import Patches
from ..base.session_thread import SessionThread, wake_all
from ..terminal.line_editing import module as readline
from . import shared_curses, shared_modules
from .builtin_names import OwnBuiltins

_bootstrap: Final[Any] = SERVER_MODULES["_frozen_importlib"]
_ABSENT: Final = object()
#: The name in a process's attributes of the terminal that prompt_toolkit has for it.
TOOLKIT: Final = "prompt_toolkit.terminal"
#: Guarding prompt_toolkit takes most of a millisecond, so the first session's guards are kept until the server stops.
_kept_guards: Final[list[Callable[[], None]]] = []


class Loading:
    """The import locks of one session.

    The interpreter has one lock for each module name, so an app that runs while it is imported would block every other
    user.
    """

    __slots__ = ("_awaited", "_by", "_waiters")

    def __init__(self, _process: object) -> None:
        self._by: dict[str, SessionThread] = {}
        self._awaited: dict[SessionThread, str] = {}
        self._waiters: list[SessionThread] = []

    def __contains__(self, name: str) -> bool:
        return name in self._by

    def load(self, name: str, load: Callable[[], Any], modules: Any) -> Any:
        session_thread = this_session_thread()
        if self._by.get(name) is session_thread:
            return modules[name] if name in modules else load()
        try:
            self._awaited[session_thread] = name
            session_thread.wait(
                lambda: (
                    self._by.setdefault(name, session_thread) is session_thread or self._would_deadlock(session_thread)
                ),
                None,
                self._waiters,
            )
            del self._awaited[session_thread]
            return modules[name] if name in modules else load()
        finally:
            self._awaited.pop(session_thread, None)
            if self._by.get(name) is session_thread:
                del self._by[name]
                wake_all(self._waiters)

    def _would_deadlock(self, session_thread: SessionThread) -> bool:
        other: SessionThread | None = session_thread
        for _ in range(len(self._awaited)):
            other = self._by.get(self._awaited.get(other, "")) if other else None
            if other is session_thread:
                return True
        return False


class _CursesFinder:
    """Finds the session's curses modules for `importlib.util.find_spec`, and for `-m curses.textpad`."""

    @staticmethod
    def find_spec(name: str, _path: object = None, _target: object = None) -> ModuleSpec | None:
        if name not in MODULE_NAMES or here.process is None:
            return None
        return spec_for(name) or ModuleSpec(name, _CursesFinder, is_package=name == "curses")  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> ModuleType | None:
        return here.process.curses.module(spec.name) if here.process else None

    @staticmethod
    def exec_module(_module: ModuleType) -> None:
        pass


def _find_and_load(process: ProcessView, _original: object, name: str, import_: Callable[[str], Any]) -> Any:
    modules = process.modules
    module = modules.own.get(name, _ABSENT)
    if module is _ABSENT or name in process.part(Loading) or name not in modules:
        if process.program.sharing.by_name(name):
            module = _shared(process, name)
        else:
            module = process.part(Loading).load(name, partial(_copy, process, name, import_), modules)
    if module is None:
        raise ModuleNotFoundError(f"import of {name} halted; None in sys.modules", name=name)
    return module


def _shared(process: ProcessView, name: str) -> Any:
    module = SERVER_MODULES.get(name)
    if module is None or getattr(getattr(module, "__spec__", None), "_initializing", False):
        with outside():
            module = importlib.import_module(name)
        process.part(OwnBuiltins).catch_up()
    shared_modules.catch_up(name)
    process.modules.own.pop(name, None)
    parent, _, child = name.rpartition(".")
    if parent and not process.program.sharing.by_name(parent):
        setattr(importlib.import_module(parent), child, module)
    guard_toolkit(process)
    return module


def guard_toolkit(process: ProcessView) -> None:
    """Set prompt_toolkit up for this session, once anybody has imported it."""
    if TOOLKIT not in process.attributes and "prompt_toolkit" in SERVER_MODULES:
        with outside():
            from curseskit._internal import ScriptTerminal

            terminal = ScriptTerminal(process.session_io, _running_toolkit)
            process.cleanups.append(terminal.close)
            if not _kept_guards:
                _kept_guards.append(ScriptTerminal.keep_guards())
            process.attributes.setdefault(TOOLKIT, terminal)


def _release_guards() -> None:
    while _kept_guards:
        _kept_guards.pop()()


def _running_toolkit() -> Any:
    return here.process.attributes.get(TOOLKIT) if here.process else None


def _copy(process: ProcessView, name: str, import_: Callable[[str], Any]) -> Any:
    modules = process.modules
    if name == "_pickle":
        return None
    parent, _, child = name.rpartition(".")
    package = import_(parent) if parent else None
    if name in modules:
        return modules[name]
    if name in MODULE_NAMES and (module := process.curses.module(name)):
        return modules.own.setdefault(name, module)
    if parent and not hasattr(package, "__path__"):
        raise ModuleNotFoundError(f"No module named {name!r}; {parent!r} is not a package", name=name)
    if parent and process.program.sharing.by_name(parent):  # Importing the parent has just shown that it is shared.
        return _shared(process, name)
    spec = _bootstrap._find_spec(name, package.__path__ if package else None)
    if spec is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    if process.program.sharing.by_spec(spec):
        return _shared(process, name)
    this_session_thread().give_way()
    module = _bootstrap._load_unlocked(spec)
    if package:
        setattr(package, child, module)
    return module


def _import_in_session(
    process: ProcessView,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> Any:
    if level == 0 and not fromlist and "." not in name:
        return _find_and_load(process, None, name, _bootstrap._gcd_import)
    return _bootstrap.__import__(name, globals, locals, fromlist or (), level)


def _make_import(original: Callable[..., Any]) -> Callable[..., Any]:
    def __import__(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        process = here.process
        if process is not None:
            if name == "__main__" or not isinstance(globals, dict) or process.modules.owns(globals):
                try:
                    return _import_in_session(process, name, globals, locals, fromlist, level)
                except Exception as problem:
                    problem.__traceback__ = _without_machinery(problem.__traceback__)
                    raise
            # Shared code may keep what it imports, so that must not be one session's copy.
            with outside():
                module = __import__(name, globals, locals, fromlist, level)
            shared_modules.catch_up()
            guard_toolkit(process)
            return module
        if here.left is not None and level == 0 and name in MODULE_NAMES:
            return shared_curses.stand_in(name if fromlist else name.partition(".")[0])
        if here.left is not None and level == 0 and name == readline.NAME:
            return readline.import_for_shared_code(here.left)
        return original(name, globals, locals, fromlist, level)

    return __import__


def _without_machinery(trace: TracebackType | None) -> TracebackType | None:
    """Leave the import system's frames out of a traceback, as the interpreter does."""
    while trace and trace.tb_frame.f_code.co_filename.startswith(("<frozen importlib", VIRTUAL)):
        trace = trace.tb_next
    return trace


def _get_code(process: ProcessView, original: Callable[..., CodeType], loader: SourceFileLoader, name: str) -> CodeType:
    if type(loader) is not SourceFileLoader:
        return original(loader, name)
    return process.program.sharing.code(loader.get_filename(name), partial(original, loader, name))


def _find_spec(original: Callable[..., ModuleSpec | None], name: str, path: Any = None, target: Any = None) -> Any:
    """Find a shared module on the `sys.path` of the session that imports it."""
    if path is None and here.process is None and here.left is not None:
        path = here.left.attributes.get("sys.path") or here.left.program.search_path()
    return original(name, path, target)


def install(patches: Patches) -> None:
    patches.callback(_release_guards)
    shared_modules.install(patches)
    patches.attributes(
        sys,
        {
            "modules": lambda process: process.modules,
            "path": lambda process: process.program.search_path(),
            "meta_path": lambda _: [_CursesFinder, readline.ReadlineFinder, *vars(sys)["meta_path"]],
            "path_hooks": lambda _: list(vars(sys)["path_hooks"]),
        },
    )
    patches.builtin(builtins, "__import__", _make_import(builtins.__import__))
    patches.function(_bootstrap, "_find_and_load", _find_and_load)
    patches.function(SourceFileLoader, "get_code", _get_code)
    finder = importlib.machinery.PathFinder
    patches.set(finder, "find_spec", staticmethod(partial(_find_spec, finder.find_spec)))
