"""With CURSESKIT_COMPILE=1, compiles the hot modules with mypyc. All else about the package is in pyproject.toml."""

import os
import shutil
import sys
from pathlib import Path

from setuptools import setup

HOT = (
    "curseskit/_frame.py",
    "curseskit/_tty.py",
    "curseskit/_draw/*.py",
    "curseskit/_input/keyboard.py",
    "curseskit/_input/reading.py",
    "curseskit/_live/display.py",
    "curseskit/_live/*box.py",
    "curseskit/_live/viewer.py",
    "curseskit/_render/*.py",
)
# Its own folder, or a later plain build would pick up these binaries.
BUILD = "build/mypyc"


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
    return options | {"ext_modules": modules}


setup(**compiled())
