"""The test that pytest is running, which tells a snapshot where to go and a terminal how long to wait."""

from __future__ import annotations

import hashlib
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    import pytest

DEFAULT_TIMEOUT = 10.0


class RunningTest:
    """What the plugin keeps for one test, from its setup to its teardown."""

    def __init__(self, item: pytest.Item) -> None:
        self.item = item
        self.unnamed_snapshots = 0
        #: Describes what went wrong in the test's servers. Its argument says whether to let the apps settle first.
        self.report: Callable[[bool], str] | None = None


current: RunningTest | None = None


def default_timeout() -> float:
    configured = current.item.config.getini("ssh_terminal_timeout") if current else None
    try:
        return float(configured or DEFAULT_TIMEOUT)
    except ValueError:
        raise ValueError(f"ssh_terminal_timeout must be a number of seconds, not {configured!r}.") from None


def file_stem(name: str) -> str:
    """Turn a test's name into one that any file system takes. Different names stay different."""
    stem = re.sub(r"[^\w.\[\]-]", "_", name, flags=re.ASCII)[:120]
    return stem if stem == name else f"{stem}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
