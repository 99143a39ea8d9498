"""Output on its way to a terminal: all of the text, and only the newest of each run of frames."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from .._frame import Frame, Text

Output = Frame | Text

# What an entry weighs beside its bytes, so that a stream of empty ones is bounded too.
_ENTRY_WEIGHT: Final = 64


class Outbox:
    __slots__ = ("items", "skipped", "weight")

    def __init__(self) -> None:
        self.items: list[Output] = []
        #: Roughly the bytes of text held.
        self.weight = 0
        #: Frames that a newer one replaced.
        self.skipped = 0

    def __bool__(self) -> bool:
        return bool(self.items)

    def add(self, item: Output) -> None:
        items = self.items
        if isinstance(item, Text):
            self.weight += len(item.data) + _ENTRY_WEIGHT
        else:
            # The main screen is seen again after the alternate one, so only a newer main screen replaces it.
            while items and isinstance(last := items[-1], Frame) and (last.alternate or not item.alternate):
                self.skipped += items.pop() is not item
        items.append(item)

    def extend(self, items: Iterable[Output]) -> None:
        for item in items:
            self.add(item)

    def move_to(self, other: Outbox) -> None:
        other.skipped += self.skipped
        other.extend(self.take())

    def take(self) -> list[Output]:
        items, self.items = self.items, []
        self.weight = self.skipped = 0
        return items

    def trim(self, limit: int) -> None:
        """Drop the oldest entries until about `limit` bytes are left. The newest always stays."""
        dropped = 0
        while self.weight > limit and dropped < len(self.items) - 1:
            item = self.items[dropped]
            dropped += 1
            if isinstance(item, Text):
                self.weight -= len(item.data) + _ENTRY_WEIGHT
        del self.items[:dropped]
