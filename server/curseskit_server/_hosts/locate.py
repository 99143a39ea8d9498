"""Telling a coroutine app from a blocking one, and importing it.

A blocking app must not be imported here: each session imports its own copy, with that session's curses.
"""

from __future__ import annotations

import ast
import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Coroutine
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from itertools import takewhile
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from curseskit import Session

from .._config.settings import App
from .._errors import SetupError

CoroutineApp = Callable[[Session], Coroutine[Any, Any, object]]

_MAX_WRAPPERS = 20


def find_coroutine(function: object) -> CoroutineApp | None:
    """The coroutine function that an object, "MODULE:FUNCTION" or "FILE.py:FUNCTION" stands for, if it is one."""
    if isinstance(function, str):
        where, _, name = function.rpartition(":")
        tree = tree_of(where, quietly=False)
        if tree and isinstance(_undecorated_definition(tree, name), ast.FunctionDef):
            return None
        function = import_name(function)
    if not callable(function):
        raise SetupError(f"cannot serve {function!r}: it is not a function")
    name = getattr(function, "__name__", "the app")
    if inspect.isasyncgenfunction(function) or inspect.isgeneratorfunction(function):
        raise SetupError(f"{name} has a `yield`, so calling it runs nothing: serve a function without one")
    if not gives_a_coroutine(function):
        return None
    if not takes_one_argument(function):
        raise SetupError(f"{name} must take one argument: write `async def {name}(session)`")
    return cast(CoroutineApp, function)


def takes_one_argument(function: Callable[..., object]) -> bool:
    try:
        # A decorator may supply the other arguments.
        inspect.signature(function, follow_wrapped=False).bind(None)
    except TypeError:
        return False
    return True


def is_plainly_coroutine(function: object) -> bool:
    """Whether an object or a function's name stands for a coroutine app, as far as shows without importing it."""
    if not isinstance(function, str):
        return gives_a_coroutine(function)
    where, _, name = function.rpartition(":")
    tree = tree_of(where, quietly=True)
    return isinstance(tree and _undecorated_definition(tree, name), ast.AsyncFunctionDef)


def gives_a_coroutine(function: object) -> bool:
    """Whether a call gives a coroutine. Partials and decorators are seen through, unless one runs its own loop."""
    for _ in range(_MAX_WRAPPERS):
        if inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__):
            return True
        if {"run", "run_until_complete"} & {*getattr(getattr(function, "__code__", None), "co_names", ())}:
            break
        function = function.func if isinstance(function, partial) else getattr(function, "__wrapped__", None)
    return False


def unstarted_function(script: str | None, module: str | None) -> str | None:
    """The app of a script or module that never calls it, and so would do nothing if it were run, as "WHERE:main"."""
    where = script or module or ""
    source = Path(script) if script else source_of(where, quietly=True)
    tree = parse_source(source) if source and source.suffix == ".py" else None
    if tree is None:
        return None
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    has_main = any(isinstance(node, ast.AsyncFunctionDef) and node.name == "main" for node in functions)
    apps = [node.name for node in functions if node.args.args and (node.name == "main" or _takes_a_screen(node))]
    if not apps or not (has_main or all(map(_only_defines, tree.body))):
        return None
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    if "main" in apps and "main" not in used:
        return f"{where}:main"
    if (unused := [name for name in apps if name not in used]) and all(map(_only_defines, tree.body)):
        raise SetupError(f"{where} starts nothing when it is run: name its function, as in {where}:{unused[-1]}")
    return None


def _takes_a_screen(function: ast.FunctionDef | ast.AsyncFunctionDef) -> bool:
    return [argument.arg for argument in function.args.args] in (["session"], ["stdscr"])


def _only_defines(node: ast.stmt) -> bool:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        return not node.decorator_list
    if isinstance(node, ast.Assign | ast.AnnAssign | ast.Expr):
        return not any(isinstance(part, ast.Call) for part in ast.walk(node))
    return isinstance(node, ast.Import | ast.ImportFrom | ast.ClassDef)


def probably_meant(script: str) -> str | None:
    """How to name the app that was given as a script which does not exist."""
    where, _, name = script.removesuffix("()").partition(":")
    module = where.replace(os.sep, ".")
    parent, _, last = module.rpartition(".")
    if not all(part.isidentifier() for part in module.split(".")) or last == "py":
        return None
    if os.path.isfile(path := module.replace(".", os.sep) + ".py"):
        return f"{module}:{name}" if name else f"{module}:main" if parent else path
    return f"{parent}:{last}" if os.path.isfile(parent.replace(".", os.sep) + ".py") else None


def tree_of(where: str, *, quietly: bool, mentioning: bytes = b"") -> ast.Module | None:
    """The syntax tree of "FILE.py" or of a module, as `source_of` finds it and `parse_source` reads it."""
    source = Path(where) if where.endswith(".py") else source_of(where, quietly=quietly)
    return parse_source(source, mentioning=mentioning) if source else None


def parse_source(source: str | Path, *, mentioning: bytes = b"") -> ast.Module | None:
    """The syntax tree of a file, or None if it cannot be read, is not Python, or does not contain `mentioning`."""
    try:
        code = Path(source).read_bytes()
        return ast.parse(code) if mentioning in code else None
    except (OSError, SyntaxError, ValueError):
        return None  # The host that goes on to load the file reports why it cannot.


def _undecorated_definition(tree: ast.Module, name: str) -> ast.FunctionDef | ast.AsyncFunctionDef | None:
    for node in reversed(tree.body):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name == name:
            return None if node.decorator_list else node
    return None


def source_of(module: str, *, quietly: bool = False) -> Path | None:
    """The source file of a module. Its packages are imported only as a last resort, and never if `quietly`."""
    top = module.partition(".")[0]
    local = os.path.isfile(f"{top}.py") or os.path.isdir(top)
    if local and not quietly:
        _search_first(Path.cwd())
    spec = _spec_on_disk(module, [os.getcwd()] if local else None)
    if spec is None and not quietly:
        spec = _spec_by_importing_packages(module)
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _spec_on_disk(module: str, folders: list[str] | None) -> ModuleSpec | None:
    top, *rest = module.split(".")
    try:
        spec = PathFinder.find_spec(top, folders) if folders else importlib.util.find_spec(top)
        within = list(spec.submodule_search_locations or ()) if spec else []
    except (ImportError, ValueError):
        return None
    for name in rest:
        spec = PathFinder.find_spec(name, within) if within else None
        within = [os.path.join(folder, name) for folder in within]
    return spec


def _spec_by_importing_packages(module: str) -> ModuleSpec:
    try:
        spec = importlib.util.find_spec(module)
    except (Exception, SystemExit) as problem:
        if isinstance(problem, ModuleNotFoundError) and f"{module}.".startswith(f"{problem.name}."):
            spec = None
        else:
            raise _cannot_import(module, problem) from problem
    if spec is None:
        raise SetupError(f"there is no module {module!r} in {Path.cwd()} or among the installed packages")
    return spec


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def import_name(target: str) -> object:
    """Import what "MODULE:NAME" or "FILE.py:NAME" stands for, or raise SetupError."""
    where, _, name = target.rpartition(":")
    if not where.endswith(".py"):
        source_of(where)  # This puts the working directory on the path if the module is there.
    return _attribute(_import(where), where, name)


def _import(where: str) -> ModuleType:
    if where.endswith(".py"):
        return _import_file(Path(where))
    try:
        return importlib.import_module(where)
    except (Exception, SystemExit) as problem:
        raise _cannot_import(where, problem) from problem


def _import_file(path: Path) -> ModuleType:
    """Import a fresh copy of a file, under a name that hides no other module."""
    if not path.is_file():
        raise SetupError(f"there is no file {path}")
    _search_first(path.resolve().parent)
    module = ModuleType(f"curseskit_app_{path.stem}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as problem:
        del sys.modules[module.__name__]
        if isinstance(problem, ImportError) and "relative import" in str(problem):
            raise SetupError(f"{path} is part of a package: serve it as {_module_name(path)}:FUNCTION") from problem
        raise _cannot_import(str(path), problem) from problem
    return module


def _module_name(path: Path) -> str:
    path = path.resolve()
    packages = [path.parent, *takewhile(lambda folder: (folder / "__init__.py").is_file(), path.parent.parents)]
    return ".".join([*(folder.name for folder in reversed(packages)), path.stem])


def _attribute(module: ModuleType, where: str, name: str) -> object:
    try:
        return attrgetter(name)(module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if isinstance(value, App) or getattr(value, "__module__", None) == module.__name__
        ]
        raise SetupError(f"{where} has no function {name!r}; it defines {', '.join(own) or 'nothing'}") from None


def _cannot_import(what: str, problem: BaseException) -> SetupError:
    if isinstance(problem, SyntaxError):
        return SetupError(f"{problem.filename}, line {problem.lineno}: syntax error: {problem.msg}")
    last = traceback.extract_tb(problem.__traceback__)[-1]
    return SetupError(
        f"cannot import {what}: {type(problem).__name__}: {problem} ({last.filename}, line {last.lineno})"
    )
