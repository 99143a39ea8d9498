"""Finding where a Python app starts, and checking it, without running any of its code."""

from __future__ import annotations

import ast
import importlib.metadata
import importlib.util
import os
import shutil
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import Literal

from .._config.settings import App
from .._errors import SetupError

#: Gives the modules that a host has versions of its own of, and None for any other.
Replacements = Callable[[str], ModuleSpec | None]


@dataclass(frozen=True, kw_only=True)
class EntryPoint:
    """Where a script, a module, a console script or a named function starts."""

    kind: Literal["script", "module", "console_script", "function"]
    #: What the app finds in sys.argv[0].
    first_argument: str
    #: The folder that comes first in sys.path.
    folder: str | None
    #: The file that the app starts in.
    source: str | None
    #: The module of the source file, if the app was named by one.
    spec: ModuleSpec | None = None
    #: The name of the function to call in the source file, if any.
    function: str | None = None

    @property
    def package(self) -> str | None:
        return self.spec.name.partition(".")[0] if self.spec else None


def find_entry_point(app: App, replacements: Replacements = lambda _: None) -> EntryPoint:
    """Find a script, a module or a function that is given by name. Raises SetupError if it is missing or wrong."""
    if app.script is not None:
        entry = _find_script(app.script, replacements)
    elif app.module is not None:
        entry = _find_main_module(app.module, replacements)
    else:
        entry = _find_function(str(app.function), replacements)
    if entry.kind != "console_script":
        _check_unpacked(entry.source)
    _check_syntax(entry.source)
    if entry.kind == "function":
        _check_parameters(entry.source, entry.function)
    return entry


def find_module(name: str, folder: str | None, replacements: Replacements = lambda _: None) -> ModuleSpec:
    """Find a module in a folder or on the server's path, without importing its packages, which belong in sessions."""
    spec = replacements(name)
    parent, _, last = name.rpartition(".")
    if spec is None and not parent:
        spec = PathFinder.find_spec(name, [folder, *vars(sys)["path"]] if folder else vars(sys)["path"])
        others = (finder.find_spec(name, None) for finder in sys.meta_path if finder is not PathFinder)
        if spec is None or not spec.origin:
            spec = next(filter(None, others), spec)
    elif spec is None and (within := find_module(parent, folder, replacements).submodule_search_locations):
        # Only the last name is given, since a namespace package's path would look for its parent in sys.modules.
        spec = PathFinder.find_spec(last, list(within))
        if spec and spec.origin:
            spec = importlib.util.spec_from_file_location(name, spec.origin)
        elif spec:
            spec.submodule_search_locations = list(spec.submodule_search_locations._path)  # type: ignore[union-attr]
    if spec is None:
        raise SetupError(f"there is no module {name!r} in {os.getcwd()} or among the installed packages")
    return spec


def compile_file(path: str) -> CodeType:
    with open(path, "rb") as source:
        return compile(source.read(), path, "exec", dont_inherit=True)


def _find_script(script: str, replacements: Replacements) -> EntryPoint:
    path = main if os.path.isfile(main := os.path.join(script, "__main__.py")) else script
    if not os.path.isfile(path):
        beside_python = shutil.which(script, path=os.path.dirname(sys.executable)) if os.sep not in script else None
        for entry in importlib.metadata.entry_points(group="console_scripts", name=script):
            spec = find_module(entry.module, None, replacements)
            return EntryPoint(
                kind="console_script",
                first_argument=beside_python or script,
                folder=None,
                source=spec.origin,
                spec=spec,
                function=entry.attr,
            )
        if not (beside_python and _is_python(beside_python)):
            hint = "; to serve a program that is not Python's, use --exec" if shutil.which(script) else ""
            raise SetupError(f"there is no file {script}, and no installed console script of that name{hint}")
        path = beside_python
    return EntryPoint(kind="script", first_argument=script, folder=_folder_of(path), source=os.path.abspath(path))


def _find_main_module(name: str, replacements: Replacements) -> EntryPoint:
    folder = os.getcwd()
    spec = find_module(name, folder, replacements)
    if spec.submodule_search_locations is not None:
        try:
            spec = find_module(f"{name}.__main__", folder, replacements)
        except SetupError:
            raise SetupError(f"{name} is a package with no __main__.py: name one of its modules") from None
    if not (spec.origin and spec.origin.endswith(".py")):
        raise SetupError(f"the module {name!r} has no Python source to run")
    return EntryPoint(kind="module", first_argument=spec.origin, folder=folder, source=spec.origin, spec=spec)


def _find_function(text: str, replacements: Replacements) -> EntryPoint:
    where, _, name = text.rpartition(":")
    if not where.endswith(".py"):
        spec = find_module(where, os.getcwd(), replacements)
        folder, source = os.getcwd(), spec.origin
        return EntryPoint(kind="function", first_argument=where, folder=folder, source=source, spec=spec, function=name)
    if not os.path.isfile(where):
        raise SetupError(f"there is no file {where}")
    source = os.path.abspath(where)
    return EntryPoint(kind="function", first_argument=where, folder=_folder_of(where), source=source, function=name)


def _folder_of(path: str) -> str:
    return os.path.dirname(os.path.realpath(path))


def _is_python(path: str) -> bool:
    with open(path, "rb") as source:
        first = source.readline(200)
    return first.startswith(b"#!") and b"python" in first


def _check_unpacked(path: str | None) -> None:
    for place in (Path(path), *Path(path).parents) if path else ():
        if zipfile.is_zipfile(place):
            raise SetupError(f"the app is in the zip archive {place}, and must be in files: unpack or install it")


def _check_syntax(path: str | None) -> None:
    if path is None or not os.path.isfile(path) or path.endswith((".so", ".pyc")):
        return
    try:
        compile_file(path)
    except OSError as problem:
        raise SetupError(f"cannot read {path}: {problem.strerror}") from None
    except (SyntaxError, ValueError) as problem:
        line = getattr(problem, "lineno", None)
        message = f"{path}{f', line {line}' if line else ''}: syntax error: {getattr(problem, 'msg', problem)}"
        hint = "" if path.endswith(".py") or _is_python(path) else "; if it is not Python, serve it with --exec"
        raise SetupError(message + hint) from None


def _check_parameters(path: str | None, name: str | None) -> None:
    if not path or not path.endswith(".py"):
        return
    with open(path, "rb") as source:
        found = [node for node in ast.parse(source.read()).body if getattr(node, "name", None) == name]
    if found and isinstance(function := found[-1], ast.FunctionDef) and not function.decorator_list:
        positional = len(function.args.posonlyargs) + len(function.args.args)
        if positional - len(function.args.defaults) > 1 or not (positional or function.args.vararg):
            raise SetupError(f"{name} must take one argument: write `def {name}(stdscr)`, or serve the script itself")
