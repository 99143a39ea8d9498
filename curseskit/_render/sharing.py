"""Lets sessions that go from one and the same picture to another, as on a public dashboard, render that once."""

from __future__ import annotations

from typing import Final

from .._frame import Frame
from .pens import Pen
from .writer import Writer

#: With fewer changed rows, rendering costs little more than looking for the result.
WORTH_SHARING: Final = 3
#: These two bound the memory of the results, at about 20 MB.
MOST_SHARED_CELLS: Final = 20_000
MOST_CHANGES: Final = 64

#: All that a change's output depends on, then that output, and the writer's cursor and pen after it.
_Result = tuple[tuple[object, ...], str, int, int, Pen]
#: Recent changes by their hash. One that has been seen only once has None, so an unshared screen is never kept here.
_recent: Final[dict[int, _Result | None]] = {}


class Change:
    """The step from the rows that a terminal shows to those of a frame, for a writer that has not yet drawn."""

    __slots__ = ("_hash", "_inputs", "_start", "_writer")

    def __init__(self, writer: Writer, text: tuple[str, ...], styles: tuple[str, ...], frame: Frame) -> None:
        quick = (writer.terminal, writer.y, writer.x, text, styles, frame.text, frame.styles)
        self._hash: Final = hash(quick)
        self._inputs: Final[tuple[object, ...]] = (quick, writer.palette, writer.clusters)
        self._writer: Final = writer
        self._start: Final = len(writer.out)

    def replay(self) -> bool:
        """Give the writer the result of an equal change. False if none is known."""
        result = _recent.get(self._hash)
        if result is None or result[0] != self._inputs:
            return False
        writer = self._writer
        _, output, writer.y, writer.x, writer.pen = result
        writer.out.append(output)
        return True

    def remember(self) -> None:
        """Note this change, which the writer has now drawn."""
        writer = self._writer
        if self._hash in _recent:
            _recent[self._hash] = (self._inputs, "".join(writer.out[self._start :]), writer.y, writer.x, writer.pen)
            return
        if len(_recent) >= MOST_CHANGES:
            _recent.clear()
        _recent[self._hash] = None
