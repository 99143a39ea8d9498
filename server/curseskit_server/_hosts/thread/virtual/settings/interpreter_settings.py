"""Settings and hooks of the whole interpreter, which one session must not change for the others."""

from __future__ import annotations

import _thread
import asyncio
import bdb
import faulthandler
import gc
import os
import sys
import threading
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final

from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import NeedsExec, refuse, refuse_call

#: Calls for tuning and diagnosis. They do nothing, since a program works the same without them.
_IGNORED: Final = {
    sys: "activate_stack_trampoline set_lazy_imports set_lazy_imports_filter setswitchinterval",
    gc: "disable enable freeze set_debug set_threshold unfreeze",
    faulthandler: "cancel_dump_traceback_later disable dump_traceback_later enable register unregister",
    threading: "setprofile setprofile_all_threads settrace settrace_all_threads",
    tracemalloc: "stop",
    asyncio.events: "set_child_watcher set_event_loop_policy",
}
#: Many programs call these as a precaution. They do nothing, and the log explains that to one that needs them.
_IGNORED_AND_LOGGED: Final = "addaudithook set_int_max_str_digits setdlopenflags"
#: These raise, since ignoring them would give wrong results.
_REFUSED: Final = {os: "setns unshare", tracemalloc: "start"}
if sys.version_info >= (3, 12):
    _REFUSED[sys.monitoring] = "use_tool_id"
#: The stack that Linux usually gives a thread.
_USUAL_STACK: Final = 8 << 20


def _log(name: str, process: ProcessView, /, *_args: object, **_kwargs: object) -> None:
    with suppress(NeedsExec):
        refuse(process, name)


def _set_recursion_limit(process: ProcessView, _original: object, limit: int, /) -> None:
    """Keep the server's limit. A higher one would let any session overflow its stack, and so kill the server."""
    if limit > sys.getrecursionlimit():
        _log("deeper recursion (sys.setrecursionlimit)", process)


def _set_stack_size(process: ProcessView, _original: object, size: int = 0, /) -> int:
    if size > _USUAL_STACK:
        _log("a larger stack (threading.stack_size)", process)
    return 0


def _new_debugger(_process: object, original: Callable[..., None], /, *args: Any, **kwargs: Any) -> None:
    """Make a debugger use a trace function, which watches one thread. sys.monitoring would watch them all."""
    original(*args[:2], **kwargs | {"backend": "settrace"})


def install(patches: Patches) -> None:
    for module, names in _IGNORED.items():
        for name in names.split():
            patches.function(module, name, lambda *_, **__: None)
    for name in _IGNORED[asyncio.events].split():
        patches.set(asyncio, name, getattr(asyncio.events, name, None))
    for name in _IGNORED_AND_LOGGED.split():
        patches.function(sys, name, partial(_log, f"sys.{name}"))
    for module, names in _REFUSED.items():
        for name in names.split():
            patches.function(module, name, partial(refuse_call, f"{module.__name__}.{name}"))
    patches.function(sys, "setrecursionlimit", _set_recursion_limit)
    for module in (threading, _thread):
        patches.function(module, "stack_size", _set_stack_size)
    patches.attributes(gc, {"callbacks": lambda _: []})
    if sys.version_info >= (3, 14):
        patches.function(bdb.Bdb, "__init__", _new_debugger)
