"""Starting the app in a session, as the interpreter would start it."""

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
from typing import Any

from ...entry_point import EntryPoint, compile_file
from .base.interface import ProcessView
from .imports.builtin_names import OwnBuiltins
from .imports.importing import guard_toolkit


def start(process: ProcessView) -> object:
    """Run the app in a session's main thread, and return what it would pass to sys.exit."""
    main = process.modules["__main__"] = ModuleType("__main__")
    vars(main)["__builtins__"] = process.part(OwnBuiltins).module
    if sys.version_info < (3, 14):  # From 3.14 on, this would hide the lazily evaluated annotations.
        main.__annotations__ = {}
    program = process.program
    return _enter(program.entry, process) if program.entry else _wrap(process, program.function)


def _enter(entry: EntryPoint, process: ProcessView) -> object:
    if entry.function is None:
        assert entry.source
        _run_as_main(entry.source, entry.spec, process)
        return None
    if entry.spec:
        function = _import(entry.spec.name, entry.function)
    else:
        assert entry.source
        function = _import_file(entry.source, entry.function, process)
    return function() if entry.kind == "console_script" else _wrap(process, function)


def _run_as_main(path: str, spec: ModuleSpec | None, process: ProcessView) -> None:
    main = process.modules["__main__"]
    if spec and spec.parent:
        importlib.import_module(spec.parent)
    loader = spec.loader if spec else SourceFileLoader("__main__", path)
    vars(main).update(__file__=path, __loader__=loader, __spec__=spec, __package__=spec.parent if spec else None)
    if sys.version_info < (3, 15):
        vars(main)["__cached__"] = spec.cached if spec else None
    exec(process.program.sharing.code(path, partial(compile_file, path)), vars(main))


def _import_file(path: str, name: str, process: ProcessView) -> Any:
    spec = importlib.util.spec_from_file_location(os.path.basename(path).removesuffix(".py"), path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    process.modules.setdefault(spec.name, module)
    exec(process.program.sharing.code(path, partial(compile_file, path)), vars(module))
    return attrgetter(name)(module)


def _import(module: str, name: str) -> Any:
    return attrgetter(name)(__import__(module, fromlist=[name.partition(".")[0]]))  # The name may be a submodule.


def _wrap(process: ProcessView, function: Callable[..., object]) -> object:
    guard_toolkit(process)
    result = process.curses.wrapper(function)
    if inspect.iscoroutine(result):
        result.close()
        raise TypeError(
            "the app returned a coroutine, but was served as a blocking function: "
            "make the outermost function `async def`, or use functools.wraps or functools.partial"
        )
    return result if isinstance(result, int) else None
