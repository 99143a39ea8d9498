"""Builds the browser's page with npm and, with CURSESKIT_COMPILE=1, compiles the hot modules with mypyc.

All else about the package is in pyproject.toml.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from setuptools import setup
from setuptools.command.build_py import build_py

HOT = (
    "curseskit/_frame.py",
    "curseskit/_tty.py",
    "curseskit/_draw/*.py",
    "curseskit/_input/keyboard.py",
    "curseskit/_input/modes.py",
    "curseskit/_input/reading.py",
    "curseskit/_delivery/scheduler.py",
    "curseskit/_delivery/*box.py",
    "curseskit/_delivery/viewer.py",
    "curseskit/_render/*.py",
)
# Its own folder, or a later plain build would pick up these binaries.
BUILD = "build/mypyc"
PAGE_SOURCE = "clients/web"


class BuildWithPage(build_py):
    """Builds the page before the packages' files are collected. Only --web-port needs it, so it may fail."""

    def run(self) -> None:
        try:
            subprocess.run(["npm", "run", "--silent", "setup"], cwd=PAGE_SOURCE, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.warn(f"the browser's page was not built: {error}")
        super().run()


def restore_docstrings(files: list[str]) -> None:
    """Write the docstrings and signatures of the compiled public methods into mypyc's C, which leaves them out."""
    # Only the drawing code is imported, since the rest of the package needs libraries that a build does not have.
    package = sys.modules["curseskit"] = ModuleType("curseskit")
    package.__path__ = ["curseskit"]
    window = import_module("curseskit._draw").Window
    colors = import_module("curseskit._draw.colors").ColorTable
    for file in map(Path, files):
        code = file.read_text(encoding="utf-8")
        for cls in (*window.__mro__[:-1], colors):
            code = with_docstring(code, rf'\.tp_name = "{cls.__name__}",', f"{inspect.getdoc(cls)}")
            for name, method in vars(cls).items():
                if inspect.isfunction(method) and method.__doc__:
                    # The signature of a C function has no room for types.
                    bare = [
                        part.replace(annotation=part.empty) for part in inspect.signature(method).parameters.values()
                    ]
                    head = str(inspect.Signature(bare)).replace("(self", "($self").replace("=Ellipsis", "=...")
                    text = f"{name}{head}\n--\n\n{inspect.getdoc(method)}"
                    code = with_docstring(code, rf"\(PyCFunction\)CPyPy_\w+___{cls.__name__}___{name},", text)
        file.write_text(code, encoding="utf-8")


def with_docstring(code: str, anchor: str, text: str) -> str:
    """Replace the first C docstring that follows `anchor`."""
    literal = "".join(f"\\{byte:03o}" for byte in text.encode())
    pattern = rf'({anchor}[^}}]*?PyDoc_STR\()(?:NULL|"(?:[^"\\]|\\.)*")'
    return re.sub(pattern, lambda found: f'{found[1]}"{literal}"', code, count=1)


def compiled() -> dict[str, object]:
    if os.environ.get("CURSESKIT_COMPILE", "") in ("", "0"):
        return {}
    options: dict[str, object] = {"options": {"build": {"build_base": BUILD}}}
    # An installer first asks what the build needs and what the package is. Neither calls for the slow part.
    if {"egg_info", "dist_info", "sdist"} & set(sys.argv):
        return options | {"setup_requires": ["mypy", "wcwidth"]}

    from mypyc.build import mypycify

    shutil.rmtree(BUILD, ignore_errors=True)  # a binary of an earlier version would be installed too, and break imports
    sources = sorted(str(path) for pattern in HOT for path in Path().glob(pattern) if path.name != "__init__.py")
    flags = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    level = os.environ.get("MYPYC_OPT_LEVEL", "2")
    modules = mypycify([*flags, *sources], opt_level=level, debug_level="0", group_name="curseskit._hot")
    restore_docstrings([source for module in modules for source in module.sources])
    return options | {"ext_modules": modules}


setup(cmdclass={"build_py": BuildWithPage}, **compiled())
