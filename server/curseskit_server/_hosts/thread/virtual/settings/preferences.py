"""Protects two pieces of the standard library's global state from sessions: the time zone, and forward references."""

from __future__ import annotations

import copy
import os
import time
import typing
from collections.abc import Callable
from typing import Any

from ..base.current import outside
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..base.refusing import refuse


def _set_zone(process: ProcessView, _original: object) -> None:
    wanted = process.environ.get("TZ")
    with outside():
        servers = os.environ.get("TZ")
    if wanted != servers:
        refuse(process, "changing the time zone")


def _evaluate(_process: object, original: Callable[..., Any], reference: object, /, *args: Any, **kwargs: Any) -> Any:
    """Evaluate a copy of a ForwardRef, or the cached `Optional["Node"]` would keep the first session's Node."""
    return original(copy.copy(reference), *args, **kwargs)


def install(patches: Patches) -> None:
    patches.function(time, "tzset", _set_zone)
    patches.function(typing.ForwardRef, "_evaluate", _evaluate)
