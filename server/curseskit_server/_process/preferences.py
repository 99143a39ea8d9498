"""What the standard library remembers for the whole process, and one session must not decide for the others."""

from __future__ import annotations

import asyncio
import copy
import gc
import os
import sys
import threading
import time
import typing
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Final

from .current import outside
from .patching import Patches
from .refusals import refuse

if TYPE_CHECKING:
    from .process import Process

#: Tuning that is meant for one program and would apply to all.
_IGNORED: Final = {
    sys: "setswitchinterval",
    gc: "disable freeze set_threshold",
    threading: "settrace setprofile settrace_all_threads setprofile_all_threads",
    **dict.fromkeys((asyncio, asyncio.events), "set_event_loop_policy set_child_watcher"),
}
_USUAL_STACK: Final = 8 * 1024 * 1024


def _raise_recursion_limit(_process: object, original: Callable[[int], None], limit: int, /) -> None:
    original(max(limit, sys.getrecursionlimit()))


def _raise_stack_size(_process: object, original: Callable[[int], int], size: int = 0, /) -> int:
    before = original(0)
    original(size if size > max(before, _USUAL_STACK) else before)
    return before


def _set_zone(process: Process, _original: object) -> None:
    wanted = process.environ.get("TZ")
    with outside():
        servers = os.environ.get("TZ")
    if wanted != servers:
        refuse(process, "changing the time zone")


def _evaluate(_process: object, original: Callable[..., Any], reference: object, /, *args: Any, **kwargs: Any) -> Any:
    """`Optional["Node"]` is one cached object for all, and would remember the first session's Node."""
    return original(copy.copy(reference), *args, **kwargs)


def install(patches: Patches) -> None:
    for module, names in _IGNORED.items():
        for name in names.split():
            patches.function(module, name, lambda *_, **__: None)
    patches.function(sys, "setrecursionlimit", _raise_recursion_limit)
    patches.function(threading, "stack_size", _raise_stack_size)
    patches.function(time, "tzset", _set_zone)
    patches.function(typing.ForwardRef, "_evaluate", _evaluate)
