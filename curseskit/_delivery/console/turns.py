"""Bounds on the event loop's time that programs' output may take."""

from __future__ import annotations

import re
from time import monotonic
from typing import Final

from .stream import TOKEN

#: Seconds for which output is worked on before the event loop goes on.
TURN: Final = 0.002
#: Seconds of work that floods may have without a rest, after as long without a flood.
BURST: Final = 0.25

# The clock is read between slices of output. A character costs more on a larger screen, so its slices are shorter.
_LONGEST_SLICE, _SHORTEST_SLICE = 1024, 32
_SLICE_TIMES_CELLS: Final = 8_000_000
# A sequence that erases, scrolls or switches screens can cost a whole screen's work, so a slice holds few of them.
_COSTLY: Final = re.compile(r"\x1b(?:c|\[[0-9;]*[JLMST]|\[\?[0-9;]*(?:J|(?:47|1049)[0-9;]*[hlr]))")
_CELLS_IN_A_SLICE: Final = 20_000


class Turns:
    """Floods queue here, so that after a BURST they together take at most half of the event loop's time."""

    __slots__ = ("_free",)

    def __init__(self) -> None:
        self._free = 0.0

    def rest(self, worked: float) -> float:
        """The seconds to wait after working for `worked` seconds."""
        now = monotonic()
        self._free = max(self._free, now - worked - BURST) + 2 * worked
        return max(0.0, self._free - now)


def slice_end(text: str, size: tuple[int, int]) -> int:
    """How much of the text can be emulated in a moment. No sequence is cut."""
    cells = size[0] * size[1]
    end = max(_SHORTEST_SLICE, min(_SLICE_TIMES_CELLS // cells, _LONGEST_SLICE))
    for count, costly in enumerate(_COSTLY.finditer(text, 0, end), 1):
        if count * cells >= _CELLS_IN_A_SLICE:
            return costly.end()
    start = text.rfind("\x1b", 0, end)
    last = TOKEN.match(text, start) if start >= 0 else None
    return max(end, last.end() + text.startswith("\x1b\\", start)) if last else end
