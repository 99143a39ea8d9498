"""Reading a Python app's source, to tell its own code from the libraries that the warm parent may import for it."""

from __future__ import annotations

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from typing import Final

from ..._config.settings import App
from ..._errors import SetupError
from ..entry_point import EntryPoint, find_module
from ..locate import parse_source
from .environment import USER_VARIABLES
from .forkserver.messages import PythonApp

#: readline reads the terminal's size and the user's files from C, where the warm parent cannot see that.
_NEVER_PRELOADED: Final = ("readline",)


class AppSource:
    """Follows the imports that an app's own modules make when they are loaded."""

    def __init__(self, app: App, entry: EntryPoint, installed: list[str]) -> None:
        self._app = app
        self._entry = entry
        self._left_out = (*app.no_preload, *_NEVER_PRELOADED)
        added = [os.path.abspath(folder) for folder in sys.path if folder not in installed]
        self._folders = list(dict.fromkeys(filter(None, [entry.folder, *added])))
        self._own_packages: set[str] = set()
        self._visited: set[str] = set()
        self._imports: dict[str, list[str]] = {}
        #: The variables that may differ between users, and those that the app sets, perhaps before a library's import.
        self._variables = set(USER_VARIABLES)
        #: The files and folders that hold the app's code and that of its libraries.
        self.locations: set[str] = set()
        for name in app.preload:
            find_module(name, None)
            self._imports[name] = []
        if entry.kind == "function":
            self._add("curses", [])
        if entry.spec:
            self._add(entry.spec.name, [])
        elif entry.folder and entry.source:
            self.locations.add(entry.folder)
            self._read(entry.source, "")

    def orders(self) -> PythonApp:
        """What the warm parent needs to know of the app."""
        entry, forced = self._entry, list(self._app.preload)
        own = self._own_packages - {name.partition(".")[0] for name in forced}
        first = entry.first_argument
        if self._app.isolation == "sandbox" and entry.source and not entry.spec:
            first = entry.source  # A sandbox starts in its home, from where a relative path leads elsewhere.
        return PythonApp(
            kind=entry.kind,
            source=entry.source,
            module=entry.spec.name if entry.spec else None,
            function=entry.function,
            arguments=[first, *self._app.args],
            folders=self._folders,
            imports=self._imports,
            forced=forced,
            excluded=[*own, *self._left_out],
            user_variables=list(self._variables),
        )

    def _add(self, name: str, attributes: list[str]) -> None:
        """Take note of `from name import attributes`."""
        top = name.partition(".")[0]
        if not (spec := self._find(top)) or top == "__main__":
            return
        folder = next((each for each in self._folders if _provides(each, spec)), None)
        self.locations.update([folder] if folder else spec.submodule_search_locations or filter(None, [_file(spec)]))
        if folder or top == self._entry.package:
            self._own_packages.add(top)
            parts = name.split(".")
            packages = [".".join(parts[: count + 1]) for count in range(len(parts))]
            for module in (*packages, *(f"{name}.{attribute}" for attribute in attributes)):
                if (found := self._find(module)) and (source := _file(found)) and source.endswith(".py"):
                    self._read(source, found.parent or "")
        elif not any(f"{name}.".startswith(f"{left_out}.") for left_out in self._left_out):
            self._imports.setdefault(name, []).extend(attributes)

    def _find(self, name: str) -> ModuleSpec | None:
        try:
            return find_module(name, self._entry.folder)
        except SetupError:
            return None  # It is a name inside a module, or an optional library that is not installed.

    def _read(self, source: str, package: str) -> None:
        if source in self._visited or not (tree := parse_source(source)):
            return
        self._visited.add(source)
        self._variables.update(_variables_set_in(tree))
        for node in _run_on_import(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self._add(alias.name, _attributes_of(alias.asname or alias.name, tree))
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    name = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    self._add(name, [alias.name for alias in node.names])


def _file(spec: ModuleSpec) -> str | None:
    return spec.origin if spec.has_location else None


def _provides(folder: str, spec: ModuleSpec) -> bool:
    """Whether a top-level module is the one that lies in this folder."""
    there = PathFinder.find_spec(spec.name, [folder])
    return there is not None and there.origin == spec.origin


def _attributes_of(name: str, tree: ast.Module) -> list[str]:
    """What the code takes from a module by a dot. A library may import its parts only when they are asked for."""
    uses = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    return sorted({use.attr for use in uses if isinstance(use.value, ast.Name) and use.value.id == name})


def _run_on_import(node: ast.AST) -> Iterator[ast.AST]:
    """The statements outside functions, and outside blocks that only a type checker reads."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If) and ast.unparse(child.test).endswith("TYPE_CHECKING"):
            continue
        if not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.expr):
            yield child
            yield from _run_on_import(child)


def _variables_set_in(tree: ast.Module) -> Iterator[str]:
    """The names that are spelled out in assignments to os.environ, and in calls that change it."""
    for node in ast.walk(tree):
        match node:
            case ast.Subscript(value=target, ctx=ast.Store() | ast.Del()):
                keywords = []
            case ast.Call(func=ast.Attribute(value=target, attr="setdefault" | "update" | "pop")):
                keywords = [each.arg for each in node.keywords if each.arg]
            case _:
                continue
        if ast.unparse(target).endswith("environ"):
            yield from keywords
            constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
            yield from (value for value in constants if isinstance(value, str))
