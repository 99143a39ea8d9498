"""A bound on the cells of one address's terminals together, since the server's memory grows with them."""

from __future__ import annotations

from collections import Counter
from math import sqrt
from typing import Final

from .._config.settings import Settings
from .._network.addresses import address_group, per_address_limit

#: Every terminal may have this many cells, as one of 200x60 does.
ORDINARY_CELLS: Final = 12_000
#: The cells beyond those that one address's terminals share, unless two of the largest size need more.
SHARED_CELLS: Final = 1_000_000


class Areas:
    """Shares out each address's cells. A holder is a terminal, or a session that lingers."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._shared = max(SHARED_CELLS, 2 * settings.max_rows * settings.max_cols)
        self._held: dict[object, tuple[str, int]] = {}
        self._used: Counter[str] = Counter()

    def fit(self, holder: object, address: str, size: tuple[int, int]) -> tuple[int, int]:
        """Give a holder this size in place of its last, or the largest of that shape that its address has room for."""
        self.free(holder)
        rows, cols = min(size[0], self._settings.max_rows), min(size[1], self._settings.max_cols)
        if rows * cols <= ORDINARY_CELLS or not per_address_limit(address, self._settings.max_sessions_per_ip, 1):
            return rows, cols
        group = address_group(address)
        scale = min(1.0, sqrt((ORDINARY_CELLS + max(0, self._shared - self._used[group])) / (rows * cols)))
        rows, cols = max(1, int(rows * scale)), max(1, int(cols * scale))
        if (extra := rows * cols - ORDINARY_CELLS) > 0:
            self._held[holder] = group, extra
            self._used[group] += extra
        return rows, cols

    def free(self, holder: object) -> None:
        if held := self._held.pop(holder, None):
            group, extra = held
            self._used[group] -= extra
            if not self._used[group]:
                del self._used[group]
