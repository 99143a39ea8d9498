"""Who counts toward the limits on sessions: every connected terminal, and every app that lingers without one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Final

from .._config.settings import Settings
from .._errors import Refusal
from .._network.addresses import address_group, per_address_limit

DEFAULT_SESSIONS_PER_IP: Final = 100

_SERVER_FULL: Final = Refusal("max_sessions", "This server is full. Please try again later.")
_ADDRESS_FULL: Final = Refusal(
    "max_sessions_per_ip", "There are too many sessions from your address. Close one and try again."
)


class Quota:
    """Counts holders, in all and for each address, against `max_sessions` and `max_sessions_per_ip`."""

    def __init__(self, settings: Settings, *, spare: int = 0) -> None:
        """Each limit is `spare` higher than the settings say."""
        self._settings = settings
        self._spare = spare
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

    def refusal(self, address: str, without: Sequence[object] = ()) -> Refusal | None:
        """Why one more holder from `address` would not fit, even with the holders in `without` gone."""
        taken = len(self._groups) - sum(holder in self._groups for holder in without)
        full = taken >= self._settings.max_sessions + self._spare
        return self.address_refusal(address, without) or (_SERVER_FULL if full else None)

    def address_refusal(self, address: str, without: Sequence[object] = ()) -> Refusal | None:
        """Why `address` has no room for one more holder, whatever room the server has in all."""
        group = address_group(address)
        taken = self._counts[group] - sum(self._groups.get(holder) == group for holder in without)
        limit = per_address_limit(address, self._settings.max_sessions_per_ip, DEFAULT_SESSIONS_PER_IP)
        return _ADDRESS_FULL if limit is not None and taken >= limit + self._spare else None

    def same_address(self, holder: object, address: str) -> bool:
        return self._groups.get(holder) == address_group(address)
