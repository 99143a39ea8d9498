"""Gives each session a umask. The kernel applies the server's too, so a session's files can only be more private."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ..base.interface import ProcessView
from ..base.patching import Patches


def of(process: ProcessView) -> int:
    mask: int = process.attributes.get("os.umask", process.program.umask)
    return mask


def opener_for(process: ProcessView, opener: Any) -> Any:
    """The `opener` to give to `open`, whose C code would otherwise bypass the patched `os.open`."""
    return opener or (partial(os.open, mode=0o666) if of(process) & ~process.program.umask else None)


def _set(process: ProcessView, _original: object, mask: int, /) -> int:
    before, process.attributes["os.umask"] = of(process), mask & 0o777
    return before


def _create(
    default: int, process: ProcessView, original: Callable[..., None], /, path: Any, mode: int | None = None, **at: Any
) -> None:
    original(path, (default if mode is None else mode) & ~of(process), **at)


def install(patches: Patches) -> None:
    patches.function(os, "umask", _set)
    patches.function(os, "mkdir", partial(_create, 0o777))
    patches.function(os, "mkfifo", partial(_create, 0o666))
