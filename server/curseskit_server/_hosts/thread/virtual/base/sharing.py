"""Which modules the sessions of an app share, and the compiled code of those that each one copies."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable
from importlib.machinery import EXTENSION_SUFFIXES, FrozenImporter, ModuleSpec, PathFinder
from types import CodeType
from typing import Final

from curseskit._internal import MODULE_NAMES

#: prompt_toolkit keeps each user's state apart by itself. It imports the last two, and would not recognise the classes
#: of a script's own copy of pygments.
_ALWAYS_SHARED: Final = ("curseskit", "curseskit_server", "prompt_toolkit", "pygments", "wcwidth")
#: The modules of the standard library of which each session gets a private copy.
_COPIED: Final = frozenset({
    "__main__", *MODULE_NAMES,
    "logging", "fileinput", "calendar", "gettext", "mimetypes", "tempfile",  # apps set their globals
    "pickle", "_pickle", "shelve",  # the accelerator looks for classes in the server's table of modules
    "readline", "rlcompleter",  # each session has a line editor of its own
    "runpy", "code",  # the code that they run must get the session's builtins
})  # fmt: skip


class Sharing:
    """Decides for one app which modules are shared, and caches the code of the others."""

    def __init__(self, folder: str | None, listed: Iterable[str], own_package: str | None) -> None:
        self._folder = folder
        self._listed = tuple(listed)
        self._own_package = own_package
        self._known: dict[str, bool] = {}
        self._has_extension: dict[str, bool] = {}
        self._code: dict[str, tuple[tuple[int, int], CodeType]] = {}

    def by_name(self, name: str) -> bool:
        """Whether a module is shared, as far as can be told without looking for it."""
        shared = self._known.get(name)
        if shared is None:
            parent = name.rpartition(".")[0]
            shared = name in _ALWAYS_SHARED or name in self._listed
            shared = shared or (self.by_name(parent) if parent else self._is_standard(name))
            if not parent or name in sys.__dict__["modules"]:  # apps may make up any number of other names
                self._known[name] = shared
        return shared

    def is_listed(self, name: str) -> bool:
        """Whether the operator chose to share a module, so that users may have its state in common."""
        return any(f"{name}.".startswith(f"{each}.") for each in self._listed)

    def by_spec(self, spec: ModuleSpec) -> bool:
        """Whether a module that has been found is an extension, or a package with one in it."""
        origin = spec.origin or ""
        if origin.endswith(tuple(EXTENSION_SUFFIXES)):
            shared = True
        elif spec.submodule_search_locations is None or not spec.has_location:
            shared = False  # the parts of a namespace package are judged one by one
        elif spec.name.partition(".")[0] == self._own_package:
            shared = False  # Each user needs the app's own globals, so only its extensions are shared.
        else:
            shared = self._contains_extension(os.path.dirname(origin))
        if shared:
            self._known = {name: known for name, known in self._known.items() if known} | {spec.name: True}
        return shared

    def _is_standard(self, name: str) -> bool:
        if name in _COPIED or not (name in sys.stdlib_module_names or name.startswith("_sysconfigdata")):
            return False
        if name in sys.builtin_module_names or FrozenImporter.find_spec(name):
            return True
        beside_app = PathFinder.find_spec(name, [self._folder]) if self._folder else None
        return beside_app is None or not beside_app.has_location

    def _contains_extension(self, folder: str) -> bool:
        if folder not in self._has_extension:
            self._has_extension[folder] = any(
                file.endswith(tuple(EXTENSION_SUFFIXES)) for _, _, files in os.walk(folder) for file in files
            )
        return self._has_extension[folder]

    def code(self, path: str, compile_it: Callable[[], CodeType]) -> CodeType:
        """Compile a file once for all sessions, and again when it changes."""
        status = os.stat(path)
        version = status.st_mtime_ns, status.st_size
        known = self._code.get(path)
        if known is None or known[0] != version:
            fresh = version, compile_it()
            known = self._code.setdefault(path, fresh)  # another session may have been quicker
            if known[0] != version:
                known = self._code[path] = fresh
        return known[1]
