"""The modules that are an app's own and not a library's. A reload or a fresh test imports them anew."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

from .._config.apps import to_app
from .._config.settings import App
from .._own_code import is_ours
from .locate import source_of


class AppModules:
    """An app's top-level package and, unless that is installed, the modules in the folder that it is imported from."""

    def __init__(self, app: App) -> None:
        where = app.function.rpartition(":")[0] if isinstance(app.function, str) else app.script or app.module or ""
        is_file = bool(app.script) or where.endswith(".py")
        #: The file that the app is named by, or None if it was given as an object.
        self.source = Path(where).resolve() if is_file else source_of(where, quietly=True) if where else None
        self._package = None if is_file else where.partition(".")[0]
        self._folder: Path | None = None
        if self.source:
            depth = 0 if is_file else where.count(".") + (self.source.name == "__init__.py")
            folder = self.source.resolve().parents[depth]
            installed = folder.name in ("site-packages", "dist-packages") or str(folder) == sysconfig.get_path("stdlib")
            self._folder = None if installed else folder

    def imported(self) -> dict[str, ModuleType]:
        return {name: module for name, module in list(sys.modules.items()) if self._owns(name, module)}

    def forget(self) -> dict[str, ModuleType]:
        """Have the next import of each module run its file again. Returns the modules that were forgotten."""
        forgotten = self.imported()
        for name in forgotten:
            del sys.modules[name]
        for name in forgotten:
            # `from package import module` would find the old module in a package that stays.
            package, _, last = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).pop(last, None)
        return forgotten

    def _owns(self, name: str, module: object) -> bool:
        # Looking into a lazy module would import it. The modules of pytest tests have another loader.
        spec = vars(module).get("__spec__") if type(module) is ModuleType else None
        if spec is None or type(spec.loader) is not SourceFileLoader or name == "__main__" or is_ours(spec.origin):
            return False
        top = name.partition(".")[0]
        if top == self._package:
            return True
        folder = self._folder
        return folder is not None and any(map(Path(spec.origin).is_relative_to, (folder / top, folder / f"{top}.py")))


@contextmanager
def fresh_modules(app: object) -> Iterator[None]:
    """Inside the block, an app that is given by name is imported anew. Its old modules are put back afterwards."""
    modules = AppModules(to_app(app))
    old = modules.forget()
    try:
        yield
    finally:
        modules.forget()
        sys.modules.update(old)
        for name, module in old.items():
            package, _, last = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).setdefault(last, module)
