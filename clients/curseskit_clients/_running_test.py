"""The test that pytest is running, which tells a snapshot where to go and a terminal how long to wait."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    import pytest


class RunningTest:
    """What the plugin keeps for one test, from its setup to its teardown."""

    def __init__(self, item: pytest.Item) -> None:
        self.item = item
        self.unnamed_snapshots = 0
        #: Describes what went wrong in the test's servers. Its argument says whether to let the apps settle first.
        self.report: Callable[[bool], str] | None = None


current: RunningTest | None = None
