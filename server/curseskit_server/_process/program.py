"""What an App names: found and checked once, then run afresh in each session as the interpreter would run it."""

from __future__ import annotations

import ast
import importlib
import importlib.metadata
import importlib.util
import inspect
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any

from curseskit._face import spec_for

from .._errors import SetupError
from .._settings import App
from .environ import Inherited
from .importing import guard_toolkit
from .sharing import Sharing

if TYPE_CHECKING:
    from .process import Process


class Program:
    _start: Callable[[Process], object]

    def __init__(self, app: App) -> None:
        self.env = app.env
        self.inherited = Inherited()
        #: What has been logged as needing --exec.
        self.refused: set[str] = set()
        #: The globals of a function that was given as an object.
        self.namespace: dict[str, Any] | None = None
        self.umask = _current_umask()
        self._folder: str | None = os.getcwd()
        self._package: str | None = None
        self.name = app.script or app.module or str(getattr(app.function, "__name__", app.function))
        self._first_argument = self.name
        if app.script is not None:
            self._find_script(app.script)
        elif app.module is not None:
            self._find_module(app.module)
        elif isinstance(app.function, str):
            self._find_function(app.function)
        else:
            self._take_function(app.function)
        self.argv = (self._first_argument, *app.args)
        self.sharing = Sharing(self._folder, app.shared_modules, self._package)
        for name in app.shared_modules:
            self._locate(name)

    def search_path(self) -> list[str]:
        return [self._folder, *vars(sys)["path"]] if self._folder else list(vars(sys)["path"])

    # Finding it.

    def _find_script(self, script: str) -> None:
        if os.path.isdir(script) and os.path.isfile(main := os.path.join(script, "__main__.py")):
            script = main
        if os.path.isfile(script):
            path = os.path.abspath(script)
            self._folder = os.path.dirname(os.path.realpath(path))
            _check(path)
            self._start = partial(self._run_as_main, path, None)
            return
        beside_python = shutil.which(script, path=os.path.dirname(sys.executable)) if os.sep not in script else None
        for entry in importlib.metadata.entry_points(group="console_scripts", name=script):
            self._folder = None
            self._first_argument = beside_python or script
            self._package = entry.module.partition(".")[0]
            _check(self._locate(entry.module).origin)
            self._start = partial(_call_entry_point, entry.module, entry.attr)
            return
        if beside_python and _is_python(beside_python):
            return self._find_script(beside_python)
        hint = "; to serve a program that is not Python's, use --exec" if shutil.which(script) else ""
        raise SetupError(f"there is no file {script}, and no installed console script of that name{hint}")

    def _find_module(self, name: str) -> None:
        spec = self._locate(name)
        if spec.submodule_search_locations is not None:
            try:
                spec = self._locate(f"{name}.__main__")
            except SetupError:
                raise SetupError(f"{name} is a package with no __main__.py: name one of its modules") from None
        if not (spec.origin and spec.origin.endswith(".py")):
            raise SetupError(f"the module {name!r} has no Python source to run")
        _check(spec.origin)
        self._package = name.partition(".")[0]
        self._first_argument = spec.origin
        self._start = partial(self._run_as_main, spec.origin, spec)

    def _find_function(self, text: str) -> None:
        where, _, name = text.rpartition(":")
        self._first_argument = where
        if where.endswith(".py"):
            if not os.path.isfile(where):
                raise SetupError(f"there is no file {where}")
            path: str | None = os.path.abspath(where)
            self._folder = os.path.dirname(os.path.realpath(where))
            load: Callable[[Process], Any] = partial(self._import_file, os.path.abspath(where), name)
        else:
            path = self._locate(where).origin
            self._package = where.partition(".")[0]
            load = lambda _: _import(where, name)  # noqa: E731
        _check(path)
        _check_parameters(path, name)
        self._start = lambda process: _wrap(process, load(process))

    def _take_function(self, function: Any) -> None:
        try:
            inspect.signature(function, follow_wrapped=False).bind(None)
        except TypeError:
            raise SetupError(f"{self.name} must take one argument: write `def {self.name}(stdscr)`") from None
        except ValueError:
            pass  # it has no signature to check
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self.namespace = getattr(inner, "__globals__", None)
        self._folder = None
        self._start = lambda process: _wrap(process, function)

    def _locate(self, name: str) -> ModuleSpec:
        """Without importing its packages, which belong in sessions."""
        spec = spec_for(name)
        parent = name.rpartition(".")[0]
        within = self._locate(parent).submodule_search_locations if parent and not spec else None
        if spec is None and (within or not parent):
            if within:
                # By its last name alone, since a namespace package's path would look for its parent in sys.modules.
                spec = PathFinder.find_spec(name.rpartition(".")[2], list(within))
                if spec and spec.origin:
                    spec = importlib.util.spec_from_file_location(name, spec.origin)
                elif spec:
                    spec.submodule_search_locations = list(spec.submodule_search_locations._path)  # type: ignore[union-attr]
            else:
                spec = PathFinder.find_spec(name, self.search_path())
                others = (finder.find_spec(name, None) for finder in sys.meta_path if finder is not PathFinder)
                if spec is None or not spec.origin:
                    spec = next(filter(None, others), spec)
        if spec is None:
            raise SetupError(f"there is no module {name!r} in {os.getcwd()} or among the installed packages")
        return spec

    # Running it.

    def run(self, process: Process) -> object:
        """Run the app in a session's main thread, and return what it would pass to sys.exit."""
        main = process.modules["__main__"] = ModuleType("__main__")
        vars(main)["__builtins__"] = process.builtins_module
        if sys.version_info < (3, 14):  # later it would hide the annotations, which are evaluated when asked for
            main.__annotations__ = {}
        return self._start(process)

    def _run_as_main(self, path: str, spec: ModuleSpec | None, process: Process) -> None:
        main = process.modules["__main__"]
        if spec and spec.parent:
            importlib.import_module(spec.parent)
        loader = spec.loader if spec else SourceFileLoader("__main__", path)
        vars(main).update(__file__=path, __loader__=loader, __spec__=spec, __package__=spec.parent if spec else None)
        if sys.version_info < (3, 15):
            vars(main)["__cached__"] = spec.cached if spec else None
        exec(self.sharing.code(path, partial(_compile, path)), vars(main))

    def _import_file(self, path: str, name: str, process: Process) -> Any:
        spec = importlib.util.spec_from_file_location(os.path.basename(path).removesuffix(".py"), path)
        assert spec is not None
        module = importlib.util.module_from_spec(spec)
        process.modules.setdefault(spec.name, module)
        exec(self.sharing.code(path, partial(_compile, path)), vars(module))
        return attrgetter(name)(module)


def _import(module: str, name: str) -> Any:
    return attrgetter(name)(__import__(module, fromlist=[name.partition(".")[0]]))  # which may be a submodule


def _call_entry_point(module: str, name: str, _process: Process) -> object:
    return _import(module, name)()


def _wrap(process: Process, function: Callable[..., object]) -> object:
    guard_toolkit(process)
    result = process.face.wrapper(function)
    if inspect.iscoroutine(result):
        result.close()
        raise TypeError(
            "the app returned a coroutine, but was served as a blocking function: "
            "make the outermost function `async def`, or use functools.wraps or functools.partial"
        )
    return result if isinstance(result, int) else None


def _compile(path: str) -> CodeType:
    with open(path, "rb") as source:
        return compile(source.read(), path, "exec", dont_inherit=True)


def _is_python(path: str) -> bool:
    with open(path, "rb") as source:
        first = source.readline(200)
    return first.startswith(b"#!") and b"python" in first


def _check(path: str | None) -> None:
    if path is None or not os.path.isfile(path) or path.endswith((".so", ".pyc")):
        return
    try:
        _compile(path)
    except OSError as problem:
        raise SetupError(f"cannot read {path}: {problem.strerror}") from None
    except (SyntaxError, ValueError) as problem:
        line = getattr(problem, "lineno", None)
        message = f"{path}{f', line {line}' if line else ''}: syntax error: {getattr(problem, 'msg', problem)}"
        hint = "" if path.endswith(".py") or _is_python(path) else "; if it is not Python, serve it with --exec"
        raise SetupError(message + hint) from None


def _check_parameters(path: str | None, name: str) -> None:
    if not path or not path.endswith(".py"):
        return
    with open(path, "rb") as source:
        found = [node for node in ast.parse(source.read()).body if getattr(node, "name", None) == name]
    if found and isinstance(function := found[-1], ast.FunctionDef) and not function.decorator_list:
        positional = len(function.args.posonlyargs) + len(function.args.args)
        if positional - len(function.args.defaults) > 1 or not (positional or function.args.vararg):
            raise SetupError(f"{name} must take one argument: write `def {name}(stdscr)`, or serve the script itself")


def _current_umask() -> int:
    mask = os.umask(0o077)
    os.umask(mask)
    return mask
