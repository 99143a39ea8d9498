"""Installs all the patches, and removes them when the last server that hosts a script stops."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

from . import ending, self_check
from .base.patching import Patches
from .concurrency import children, event_loops, locks, signals, threads
from .imports import builtin_names, importing, lazy_imports, shared_curses
from .settings import (
    environ,
    interpreter_settings,
    locales,
    preferences,
    randomness,
    sockets,
    system,
    topics,
    umask,
    unsupported,
    warning_filters,
)
from .subprocesses import popen
from .terminal import descriptors, streams, waiting

_PARTS: Final = (
    *(builtin_names, children, descriptors, ending, environ, importing, locales, locks, popen),
    *(randomness, unsupported, signals, sockets, streams, system, threads, waiting, warning_filters),
    *(event_loops, interpreter_settings, lazy_imports, preferences, topics, umask),
)

_lock: Final = threading.Lock()
_patches: Final = Patches()
_users = 0


@contextmanager
def installed(namespace: dict[str, Any] | None) -> Iterator[None]:
    """Keep the patches installed. `namespace` is the globals of an app that the server has already imported."""
    global _users
    try:
        with _lock:
            _users += 1
            if _users == 1:
                for part in _PARTS:
                    part.install(_patches)
                self_check.check()
            shared_curses.adopt(_patches, namespace)
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _patches.close()
