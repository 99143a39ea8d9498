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
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from curseskit._session import Session

from .._errors import SetupError

CoroutineApp = Callable[[Session], Coroutine[Any, Any, object]]


def find_coroutine(function: object) -> CoroutineApp | None:
    """The coroutine function that an object, "MODULE:FUNCTION" or "FILE.py:FUNCTION" stands for, if it is one."""
    if isinstance(function, str):
        where, _, name = function.rpartition(":")
        source = Path(where) if where.endswith(".py") else _source_of(where)
        tree = _parse(source) if source else None
        if tree and _is_blocking(tree, name):
            return None
        function = _attribute(_import(where), where, name)
    if not callable(function):
        raise SetupError(f"cannot serve {function!r}: it is not a function")
    if not (inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)):
        return None
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        name = getattr(function, "__name__", "the app")
        raise SetupError(f"{name} must take one argument: write `async def {name}(session)`") from None
    return cast(CoroutineApp, function)


def unstarted_coroutine(script: Path) -> CoroutineApp | None:
    """The `async def main(session)` of a script that never calls it, and so would do nothing if it were run."""
    tree = _parse(script)
    if tree is None or not any(
        isinstance(node, ast.AsyncFunctionDef) and node.name == "main" and node.args.args for node in tree.body
    ):
        return None
    if any(isinstance(node, ast.Name) and node.id == "main" for node in ast.walk(tree)):
        return None
    return find_coroutine(_attribute(_import_file(script), str(script), "main"))


def _parse(source: Path) -> ast.Module | None:
    try:
        return ast.parse(source.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return None  # whoever goes on to load it reports why


def _is_blocking(tree: ast.Module, name: str) -> bool:
    for node in reversed(tree.body):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name == name:
            return isinstance(node, ast.FunctionDef) and not node.decorator_list
    return False


def _source_of(module: str) -> Path | None:
    top = module.partition(".")[0]
    if os.path.isfile(f"{top}.py") or os.path.isdir(top):
        _search_first(Path.cwd())
    try:
        spec = importlib.util.find_spec(module)
    except (Exception, SystemExit) as problem:
        if isinstance(problem, ModuleNotFoundError) and f"{module}.".startswith(f"{problem.name}."):
            spec = None
        else:
            raise _cannot_import(module, problem) from problem
    if spec is None:
        raise SetupError(f"there is no module {module!r} in {Path.cwd()} or among the installed packages")
    return Path(spec.origin) if spec.origin and spec.origin.endswith(".py") else None


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _import(where: str) -> ModuleType:
    if where.endswith(".py"):
        return _import_file(Path(where))
    try:
        return importlib.import_module(where)
    except (Exception, SystemExit) as problem:
        raise _cannot_import(where, problem) from problem


def _import_file(path: Path) -> ModuleType:
    """A fresh copy each time, under a name that hides no other module."""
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
        raise _cannot_import(str(path), problem) from problem
    return module


def _attribute(module: ModuleType, where: str, name: str) -> object:
    try:
        return attrgetter(name)(module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise SetupError(f"{where} has no function {name!r}; it defines {', '.join(own) or 'nothing'}") from None


def _cannot_import(what: str, problem: BaseException) -> SetupError:
    if isinstance(problem, SyntaxError):
        return SetupError(f"{problem.filename}, line {problem.lineno}: syntax error: {problem.msg}")
    last = traceback.extract_tb(problem.__traceback__)[-1]
    return SetupError(
        f"cannot import {what}: {type(problem).__name__}: {problem} ({last.filename}, line {last.lineno})"
    )
