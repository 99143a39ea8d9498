"""The shortest way from one cell to another. Tabs are never used: the user may have moved the stops."""

from __future__ import annotations

from typing import Final

from .._terminfo import Terminfo
from .capabilities import CSI, Counted, expand, shorter, string

#: A row or column that the cursor cannot be trusted to be in.
LOST: Final = -1

_MOST_CACHED: Final = 8192


class Motion:
    """The cursor movements of one type of terminal."""

    def __init__(self, terminfo: Terminfo, ecma: bool) -> None:
        self._terminfo: Final = terminfo
        self._ecma: Final = ecma
        self._home: Final = string(terminfo, "home")
        self._return: Final = string(terminfo, "cr")
        self._up: Final = Counted(terminfo, "cuu", "cuu1")
        self._down: Final = Counted(terminfo, "cud", "cud1")
        # The user's side may turn a line feed into CR LF, so it is only good if the column is set too.
        self._straight_down: Final = Counted(terminfo, "cud", "" if "\n" in string(terminfo, "cud1") else "cud1")
        self._left: Final = Counted(terminfo, "cub", "cub1")
        # Some entries move right with a space, which would wipe the cell.
        self._right: Final = Counted(terminfo, "cuf", "" if string(terminfo, "cuf1") == " " else "cuf1")
        self._row: Final = Counted(terminfo, "vpa")
        self._column: Final = Counted(terminfo, "hpa")
        self._cache: Final[dict[int, str]] = {}

    def to(self, y: int, x: int) -> str:
        """The sequence that moves the cursor to a cell, wherever it is now."""
        if not (y or x) and self._home:
            return self._home
        return f"{CSI}{y + 1};{x + 1}H" if self._ecma else expand(self._terminfo, "cup", y, x)

    def between(self, from_y: int, from_x: int, y: int, x: int) -> str:
        """The shortest sequence that moves the cursor between two cells. The first's row or column may be LOST."""
        key = ((from_y * 32768 + from_x) * 32768 + y) * 32768 + x
        found = self._cache.get(key)
        if found is None:
            found = self.to(y, x)
            if from_y != LOST:
                found = shorter(found, self._relative(from_y, from_x, y, x))
                if y > from_y and self._down.exists and self._column.exists:
                    found = shorter(found, self._down.of(y - from_y) + self._column.of(x))
            if len(self._cache) >= _MOST_CACHED:
                self._cache.clear()
            self._cache[key] = found
        return found

    def _relative(self, from_y: int, from_x: int, y: int, x: int) -> str:
        across = down = ""
        if x != from_x:
            across = self._column.of(x)
            if from_x != LOST:
                across = shorter(across, self._right.of(x - from_x) if x > from_x else self._left.of(from_x - x))
            if not x:
                across = shorter(self._return, across)
            elif self._return and self._right.exists and not across:
                across = self._return + self._right.of(x)
            if not across:
                return ""
        if y != from_y:
            way = self._up if y < from_y else self._straight_down if x else self._down
            down = shorter(way.of(abs(y - from_y)), self._row.of(y))
            if not down:
                return ""
        return across + down
