"""Who counts toward the limits on sessions: every connected terminal, and every app that lingers without one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Final, NamedTuple

from .._limits import address_group, per_address_limit
from .._settings import Settings

DEFAULT_SESSIONS_PER_IP: Final = 100


class Refusal(NamedTuple):
    #: For metrics and the log.
    reason: str
    #: For the user.
    message: str


_SERVER_FULL: Final = Refusal("max_sessions", "This server is full. Please try again later.")
_ADDRESS_FULL: Final = Refusal(
    "max_sessions_per_ip", "There are too many sessions from your address. Close one and try again."
)


class Places:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._groups: dict[object, str] = {}
        self._counts: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._groups)

    def take(self, holder: object, address: str) -> None:
        group = self._groups[holder] = address_group(address)
        self._counts[group] += 1

    def free(self, holder: object) -> None:
        group = self._groups.pop(holder, None)
        if group is not None:
            self._counts[group] -= 1
            if not self._counts[group]:
                del self._counts[group]

    def refusal(self, address: str, without: Iterable[object] = ()) -> Refusal | None:
        """Why one more from this address would not fit, even with these holders gone."""
        freed = [self._groups[holder] for holder in without if holder in self._groups]
        group = address_group(address)
        limit = per_address_limit(address, self._settings.max_sessions_per_ip, DEFAULT_SESSIONS_PER_IP)
        if limit is not None and self._counts[group] - freed.count(group) >= limit:
            return _ADDRESS_FULL
        if len(self._groups) - len(freed) >= self._settings.max_sessions:
            return _SERVER_FULL
        return None

    def same_address(self, holder: object, address: str) -> bool:
        return self._groups.get(holder) == address_group(address)
