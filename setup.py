"""With CURSESKIT_COMPILE=1, compiles the hot modules with mypyc. All else about the package is in pyproject.toml."""

import os
from importlib.util import find_spec
from pathlib import Path

from setuptools import setup

HOT = ("curseskit/_frame.py", "curseskit/_draw/*.py", "curseskit/_render/*.py")


def compiled() -> dict[str, object]:
    if os.environ.get("CURSESKIT_COMPILE", "") in ("", "0"):
        return {}
    # An installer runs this once to learn what the build needs, and again when that is there.
    options: dict[str, object] = {"setup_requires": ["mypy", "wcwidth"]}
    if find_spec("mypyc") and find_spec("wcwidth"):
        from mypyc.build import mypycify

        sources = sorted(str(path) for pattern in HOT for path in Path().glob(pattern) if path.name != "__init__.py")
        flags = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
        level = os.environ.get("MYPYC_OPT_LEVEL", "2")
        options["ext_modules"] = mypycify(
            [*flags, *sources], opt_level=level, debug_level="0", group_name="curseskit._hot"
        )
    # Its own folder, or a later plain build would pick up these binaries.
    return options | {"options": {"build": {"build_base": "build/mypyc"}}}


setup(**compiled())
