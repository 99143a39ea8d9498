"""Checks at start that the patches work on this Python: a session gets its own streams, arguments and modules."""

from __future__ import annotations

import os
import sys
from types import ModuleType, SimpleNamespace
from typing import Any, Final

from .base.current import here
from .base.modules import Modules
from .base.patching import UnsupportedPython
from .base.sharing import Sharing
from .settings.environ import Inherited

#: The interpreter replaces an instruction with a specialised one after a few runs, and that one may ignore a patch.
_RUNS: Final = 100
_PROBES: Final = {
    "sys.stdin": "sys.stdin is own",
    "sys.stdout": "sys.stdout is own",
    "sys.stderr": "sys.stderr is own",
    "sys.argv": "sys.argv is own",
    "sys.modules": "sys.modules.get('os') is own",
    "imports": "imported() is own",
    "os.environ": "'CURSESKIT_SELF_CHECK' in os.environ",
}
_SOURCE: Final = """
def imported():
    import os
    return os

def probe():
    return {}
"""


def check() -> None:
    """Read each patched name as a fake session, and raise UnsupportedPython if one gives the server's value."""
    modules = Modules(Sharing(None, (), None))
    own = modules["os"] = ModuleType("os")
    process: Any = SimpleNamespace(
        attributes={"sys.stdin": own, "sys.stdout": own, "sys.stderr": own, "sys.argv": own, "sys.modules": modules},
        environ=Inherited().with_own({"CURSESKIT_SELF_CHECK": "1"}),
        modules=modules,
        part=lambda kind: kind(process),
    )
    before, here.process = here.process, process
    try:
        failed = [name for name, probe in _PROBES.items() if not _always_holds(probe, own)]
    finally:
        here.process = before
    if failed:
        raise UnsupportedPython(f"it would get the server's {', '.join(failed)}")


def _always_holds(probe: str, own: ModuleType) -> bool:
    """Whether `probe` is true on each of many runs.

    It is compiled afresh, since code remembers that it could not be specialised, and seldom tries again.
    """
    namespace: dict[str, Any] = {"os": os, "sys": sys, "own": own}
    exec(_SOURCE.format(probe), namespace)
    return all(namespace["probe"]() for _ in range(_RUNS))
