"""The test that pytest is running, which tells a snapshot where to go and a terminal how long to wait."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pytest

    from ._fixture import Opener


class RunningTest:
    def __init__(self, item: pytest.Item) -> None:
        self.item = item
        self.unnamed_snapshots = 0
        self.opener: Opener | None = None


test: RunningTest | None = None
