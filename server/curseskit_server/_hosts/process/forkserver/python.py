"""Running a Python app in a fork of the warm parent, as a new interpreter would run it."""

from __future__ import annotations

import builtins
import importlib
import importlib.util
import locale
import mmap
import os
import pkgutil  # noqa: F401 (runpy would import it in each session)
import runpy
import sys
import traceback
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any, Final

from .messages import PythonApp
from .preload import Preloaded

#: The modules whose frames stand above the app's own in a traceback.
_STARTERS: Final = (__name__, "runpy", "importlib._bootstrap", "importlib._bootstrap_external")
_LONGEST_SUMMARY: Final = 500


class PythonRunner:
    """Runs a Python app. It is made in the warm parent, where it imports the app's libraries."""

    def __init__(self, app: PythonApp) -> None:
        self._app = app
        self._own_main = sys.modules["__main__"]  # It is still running, so it must outlive its place there.
        sys.argv[:] = app["arguments"]
        self.preloaded = Preloaded(app)

    def personalize(self, environ: Mapping[str, str]) -> None:
        """In the app's process: redo what the interpreter settles when it starts."""
        os.environ.clear()
        os.environ.update({**environ, **self.preloaded.variables})
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, "")
        for repeat in self.preloaded.repeats:
            repeat()
        sys.path[:0] = self._app["folders"]
        importlib.invalidate_caches()
        self._unload_hidden_modules()
        main = sys.modules["__main__"] = ModuleType("__main__")
        vars(main).update(__builtins__=builtins)

    def _unload_hidden_modules(self) -> None:
        """A file of the app's comes before a module of the same name that we have imported, such as `random`."""
        files: list[str] = []
        with suppress(OSError, IndexError):
            files = os.listdir(self._app["folders"][0])
        for name in {file.partition(".")[0] for file in files} & sys.modules.keys() - {"__main__"}:
            spec = PathFinder.find_spec(name, self._app["folders"][:1])
            origin = getattr(sys.modules[name].__spec__, "origin", None)
            if spec and spec.has_location and origin not in ("built-in", "frozen", spec.origin):
                for loaded in [each for each in sys.modules if each.partition(".")[0] == name]:
                    del sys.modules[loaded]

    def run(self, traceback_memory: mmap.mmap) -> None:
        """Run the app. An exception that it does not catch is left for the server's log, and not shown to the user."""
        own_pid = os.getpid()
        try:
            result = self._start()
        except KeyboardInterrupt:
            result = 130
        except Exception as error:
            if sys.excepthook is not sys.__excepthook__ or os.getpid() != own_pid:
                raise
            summary, whole = (text.replace("\0", "^@").encode(errors="backslashreplace") for text in _describe(error))
            traceback_memory.write(summary + b"\n" + whole[len(summary) + 1 - len(traceback_memory) :])
            result = 1
        sys.exit(result)

    def _start(self) -> Any:
        app = self._app
        if app["kind"] == "module":
            return _run_module(app["module"])
        if app["kind"] == "script":
            assert app["source"]
            return _run_script(app["source"])
        assert app["function"]
        if app["module"]:
            module = __import__(app["module"], fromlist=[app["function"].partition(".")[0]])
        else:
            assert app["source"]
            module = _import_file(app["source"])
        function = attrgetter(app["function"])(module)
        return function() if app["kind"] == "console_script" else _run_on_screen(function)


def _run_module(name: str | None) -> None:
    # This is what `python -m` calls. The public run_module takes the module out of sys.modules before atexit runs.
    runpy._run_module_as_main(name)  # type: ignore[attr-defined]


def _run_script(path: str) -> None:
    namespace = vars(sys.modules["__main__"])
    namespace.update(__file__=path, __cached__=None, __loader__=SourceFileLoader("__main__", path))
    with open(path, "rb") as source:
        code = compile(source.read(), path, "exec", dont_inherit=True)
    exec(code, namespace)


def _import_file(path: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(os.path.basename(path).removesuffix(".py"), path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)
    spec.loader.exec_module(module)
    return module


def _run_on_screen(function: Callable[..., object]) -> int | None:
    import curses

    with suppress(locale.Error):
        locale.setlocale(locale.LC_ALL, "")
    result = curses.wrapper(function)
    if isinstance(result, Coroutine):
        result.close()
        raise TypeError("this is a coroutine app, which runs inside the server: serve it without --isolation")
    return result if isinstance(result, int) else None


def _describe(error: Exception) -> tuple[str, str]:
    """One short line about an exception, and its traceback from the app's first frame on."""
    start = error.__traceback__
    while start and start.tb_next and start.tb_frame.f_globals.get("__name__") in _STARTERS:
        start = start.tb_next
    report = traceback.TracebackException(type(error), error, start)
    summary = f"{type(error).__name__}: {report}".partition("\n")[0].removesuffix(": ")
    return summary[:_LONGEST_SUMMARY], "".join(report.format())
