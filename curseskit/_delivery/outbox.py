"""Output on its way to a terminal: all of the text and requests, and only the newest of each run of frames."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final, NamedTuple

from .._frame import Frame, Modes, Text
from .queries import TerminalRequest
from .settings import TerminalSettings


class Printed(NamedTuple):
    """A program's own bytes for its owner's terminal, and the modes and settings that the terminal then has."""

    data: bytes
    modes: Modes
    settings: TerminalSettings
    #: The picture that the frames which follow go on from, if they stand in for the program's bytes.
    shown: Frame | None = None
    #: False if the terminal's cells may differ from those of `shown`.
    exact: bool = True
    #: Whether frames follow.
    before_frames: bool = False
    #: Whether it leaves the screen as it is.
    aside: bool = False
    #: Whether the program has ended, so that its settings are put back before anything else is sent.
    final: bool = False


Output = Frame | Text | TerminalRequest | Printed

# What an entry weighs beside its bytes, so that a stream of empty ones is bounded too.
ENTRY_WEIGHT: Final = 64

# What a change to frames weighs, since each brings a frame that cannot be skipped.
_CHANGE_WEIGHT: Final = 4096


def _weight(item: Text | TerminalRequest | Printed) -> int:
    return len(item.data) + (_CHANGE_WEIGHT if isinstance(item, Printed) and item.shown else ENTRY_WEIGHT)


def for_everyone(items: list[Output]) -> list[Output]:
    """The items that watchers, recordings and later owners may be sent: text and frames."""
    return [item for item in items if isinstance(item, (Frame, Text))]


def decline_requests(items: list[Output]) -> list[Output]:
    """Settle the requests among items that no terminal will be sent, and return the text and frames."""
    for item in items:
        if isinstance(item, TerminalRequest):
            item.decline()
    return for_everyone(items)


class Outbox:
    """A queue of output in which a new frame replaces the frames just before it."""

    __slots__ = ("items", "skipped", "weight")

    def __init__(self) -> None:
        self.items: list[Output] = []
        #: Roughly the bytes of text and requests held.
        self.weight = 0
        #: Frames that a newer one replaced.
        self.skipped = 0

    def __bool__(self) -> bool:
        return bool(self.items)

    def add(self, item: Output) -> None:
        items = self.items
        if isinstance(item, Frame):
            # The main screen is seen again after the alternate one, so only a newer main screen replaces it.
            while items and isinstance(last := items[-1], Frame) and (last.alternate or not item.alternate):
                self.skipped += items.pop() is not item
            items.append(item)
            return
        self.weight += _weight(item)
        at = len(items)
        # A request, or a line amid frames, goes ahead of the last frames, so that newer ones can still replace them.
        if isinstance(item, TerminalRequest) or (isinstance(item, Text) and item.amid_frames):
            while at and isinstance(items[at - 1], Frame):
                at -= 1
        items.insert(at, item)

    def extend(self, items: Iterable[Output]) -> None:
        for item in items:
            self.add(item)

    def move_to(self, other: Outbox) -> None:
        other.skipped += self.skipped
        if other.items:
            other.extend(self.take())
        else:
            other.items, other.weight = self.items, self.weight
            self.take()

    def take(self) -> list[Output]:
        items, self.items = self.items, []
        self.weight = self.skipped = 0
        return items

    def keep_for_later(self, item: Output) -> None:
        """Add an item to what a new terminal needs: the last main screen, the text since, and the present frame."""
        items = self.items
        if isinstance(item, Frame) and not item.alternate:
            self.take()
        elif items and isinstance(last := items[-1], Frame) and last.alternate:
            items.pop()
        if not (isinstance(item, Text) and item.amid_frames):
            self.add(item)

    def drop_questions(self) -> None:
        skipped = self.skipped
        self.extend([item for item in self.take() if not (isinstance(item, TerminalRequest) and item.on_reply)])
        self.skipped = skipped

    def trim(self, limit: int) -> None:
        """Drop the oldest entries until about `limit` bytes are left. The newest always stays."""
        dropped = 0
        while self.weight > limit and dropped < len(self.items) - 1:
            item = self.items[dropped]
            dropped += 1
            if not isinstance(item, Frame):
                self.weight -= _weight(item)
        del self.items[:dropped]
