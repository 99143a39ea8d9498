"""What an App names: found and checked once, then run afresh in each session as the interpreter would run it."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any

from curseskit._internal import spec_for

from ...._config.settings import App
from ...._errors import SetupError
from ...entry_point import EntryPoint, compile_file, find_entry_point, find_module
from .environ import Inherited
from .importing import guard_toolkit
from .sharing import Sharing

if TYPE_CHECKING:
    from .process import VirtualProcess


class Program:
    """What all sessions of one app have in common: its entry point, its arguments, and the modules that they share."""

    _start: Callable[[VirtualProcess], object]

    def __init__(self, app: App) -> None:
        self.env = app.env
        self.inherited = Inherited()
        #: What has been logged as needing --exec.
        self.refused: set[str] = set()
        #: The globals of a function that was given as an object.
        self.namespace: dict[str, Any] | None = None
        self.umask = _current_umask()
        self.name = app.script or app.module or str(getattr(app.function, "__name__", app.function))
        entry = None if callable(app.function) else find_entry_point(app, spec_for)
        if entry:
            self._start = partial(self._enter, entry)
        else:
            self._take_function(app.function)
        self._folder = entry.folder if entry else None
        self.argv = (entry.first_argument if entry else self.name, *app.args)
        self.sharing = Sharing(self._folder, app.shared_modules, entry.package if entry else None)
        for name in app.shared_modules:
            find_module(name, self._folder, spec_for)

    def search_path(self) -> list[str]:
        return [self._folder, *vars(sys)["path"]] if self._folder else list(vars(sys)["path"])

    def _take_function(self, function: Any) -> None:
        try:
            inspect.signature(function, follow_wrapped=False).bind(None)
        except TypeError:
            raise SetupError(f"{self.name} must take one argument: write `def {self.name}(stdscr)`") from None
        except ValueError:
            pass  # it has no signature to check
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self.namespace = getattr(inner, "__globals__", None)
        self._start = lambda process: _wrap(process, function)

    def run(self, process: VirtualProcess) -> object:
        """Run the app in a session's main thread, and return what it would pass to sys.exit."""
        main = process.modules["__main__"] = ModuleType("__main__")
        vars(main)["__builtins__"] = process.builtins_module
        if sys.version_info < (3, 14):  # later it would hide the annotations, which are evaluated when asked for
            main.__annotations__ = {}
        return self._start(process)

    def _enter(self, entry: EntryPoint, process: VirtualProcess) -> object:
        if entry.function is None:
            assert entry.source
            self._run_as_main(entry.source, entry.spec, process)
            return None
        if entry.spec:
            function = _import(entry.spec.name, entry.function)
        else:
            assert entry.source
            function = self._import_file(entry.source, entry.function, process)
        return function() if entry.kind == "console_script" else _wrap(process, function)

    def _run_as_main(self, path: str, spec: ModuleSpec | None, process: VirtualProcess) -> None:
        main = process.modules["__main__"]
        if spec and spec.parent:
            importlib.import_module(spec.parent)
        loader = spec.loader if spec else SourceFileLoader("__main__", path)
        vars(main).update(__file__=path, __loader__=loader, __spec__=spec, __package__=spec.parent if spec else None)
        if sys.version_info < (3, 15):
            vars(main)["__cached__"] = spec.cached if spec else None
        exec(self.sharing.code(path, partial(compile_file, path)), vars(main))

    def _import_file(self, path: str, name: str, process: VirtualProcess) -> Any:
        spec = importlib.util.spec_from_file_location(os.path.basename(path).removesuffix(".py"), path)
        assert spec is not None
        module = importlib.util.module_from_spec(spec)
        process.modules.setdefault(spec.name, module)
        exec(self.sharing.code(path, partial(compile_file, path)), vars(module))
        return attrgetter(name)(module)


def _import(module: str, name: str) -> Any:
    return attrgetter(name)(__import__(module, fromlist=[name.partition(".")[0]]))  # which may be a submodule


def _wrap(process: VirtualProcess, function: Callable[..., object]) -> object:
    guard_toolkit(process)
    result = process.curses.wrapper(function)
    if inspect.iscoroutine(result):
        result.close()
        raise TypeError(
            "the app returned a coroutine, but was served as a blocking function: "
            "make the outermost function `async def`, or use functools.wraps or functools.partial"
        )
    return result if isinstance(result, int) else None


def _current_umask() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return mask
