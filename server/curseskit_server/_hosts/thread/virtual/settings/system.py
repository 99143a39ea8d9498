"""Gives each session its own `sys.argv`, and its own hooks in `sys`."""

from __future__ import annotations

import builtins
import inspect
import sys
import traceback
from types import TracebackType
from typing import Any, Final, cast

from ..base.current import here
from ..base.patching import ABSENT, Patches

#: Seconds that a busy thread keeps the GIL while another waits. It is short, since one key takes several switches.
_SWITCH_INTERVAL: Final = 0.0005


def show_exception(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    traceback.print_exception(kind, error, trace)


def _show_value(value: object) -> None:
    if value is not None:
        print(repr(value))
        vars(builtins)["_"] = value


class _BreakpointHook:
    """Calls the session's hook with no frame in between, since a debugger stops in whatever called it."""

    __signature__ = inspect.signature(lambda *args, **kws: None)

    def __init__(self, servers: object) -> None:
        self._servers = servers

    @property
    def __call__(self) -> object:
        return self._servers if here.process is None else sys.breakpointhook


def install(patches: Patches) -> None:
    # The interpreter takes these from the module's dict.
    patches.builtin(sys, "breakpointhook", cast(Any, _BreakpointHook(sys.breakpointhook)))
    patches.function(sys, "displayhook", lambda _process, _, value: sys.displayhook(value))
    patches.attributes(
        sys,
        {
            "argv": lambda process: list(process.program.argv),
            "orig_argv": lambda process: [sys.executable, *process.program.argv],
            **dict.fromkeys(("excepthook", "__excepthook__"), lambda _: show_exception),
            **dict.fromkeys(("displayhook", "__displayhook__"), lambda _: _show_value),
            **dict.fromkeys(("ps1", "ps2", "tracebacklimit"), lambda _: ABSENT),
            **dict.fromkeys(("last_exc", "last_traceback", "last_type", "last_value"), lambda _: ABSENT),
            "breakpointhook": lambda _: sys.__breakpointhook__,
            "dont_write_bytecode": lambda _: vars(sys)["dont_write_bytecode"],
            "pycache_prefix": lambda _: vars(sys)["pycache_prefix"],
            "unraisablehook": lambda _: sys.__unraisablehook__,
        },
    )
    patches.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_INTERVAL))
