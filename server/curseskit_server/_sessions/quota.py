"""Who counts toward the limits on sessions: every connected terminal, and every app that lingers without one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Final, Protocol

from .._config.settings import Settings
from .._errors import Refusal
from .._network.addresses import address_group, per_address_limit

DEFAULT_SESSIONS_PER_IP: Final = 100

_SERVER_FULL: Final = Refusal("max_sessions", "This server is full. Please try again later.")
_ADDRESS_FULL: Final = Refusal(
    "max_sessions_per_ip", "There are too many sessions from your address. Close one and try again."
)


class OtherWorkers(Protocol):
    """The processes whose holders count toward the same limits. A `group` is the result of `address_group`."""

    def changed(self, group: str, by: int) -> None:
        """Tell the others that this process has more or fewer holders from an address."""

    def holders(self, group: str) -> tuple[int, int]:
        """How many holders the others have in all, and how many from this address."""


class Quota:
    """Counts holders, in all and for each address, against `max_sessions` and `max_sessions_per_ip`."""

    def __init__(self, settings: Settings, *, spare: int = 0, others: OtherWorkers | None = None) -> None:
        """Each limit is `spare` higher than the settings say."""
        self._settings = settings
        self._spare = spare
        self._others = others
        self._groups: dict[object, str] = {}
        self._counts: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._groups)

    def take(self, holder: object, address: str) -> None:
        group = self._groups[holder] = address_group(address)
        self._counts[group] += 1
        if self._others:
            self._others.changed(group, 1)

    def free(self, holder: object) -> None:
        group = self._groups.pop(holder, None)
        if group is not None:
            self._counts[group] -= 1
            if not self._counts[group]:
                del self._counts[group]
            if self._others:
                self._others.changed(group, -1)

    def refusal(self, address: str, without: Sequence[object] = (), leaving: int = 0) -> Refusal | None:
        """Why one more holder from `address` would not fit, even with the holders in `without` gone.

        `leaving` more are taken to be gone from other workers.
        """
        in_all, from_address = (count - leaving for count in self._elsewhere(address))
        taken = in_all + len(self._groups) - sum(holder in self._groups for holder in without)
        full = taken >= self._settings.max_sessions + self._spare
        return self._address_refusal(address, without, from_address) or (_SERVER_FULL if full else None)

    def address_refusal(self, address: str, without: Sequence[object] = ()) -> Refusal | None:
        """Why `address` has no room for one more holder, whatever room the server has in all."""
        return self._address_refusal(address, without, self._elsewhere(address)[1])

    def is_in_the_way(self, holder: object, address: str) -> bool:
        """Whether a holder's leaving would help a newcomer from `address`, whom another worker has counted already."""
        refusal = self.refusal(address, leaving=1)
        return refusal is _SERVER_FULL or (refusal is _ADDRESS_FULL and self.same_address(holder, address))

    def _elsewhere(self, address: str) -> tuple[int, int]:
        return self._others.holders(address_group(address)) if self._others else (0, 0)

    def _address_refusal(self, address: str, without: Sequence[object], elsewhere: int) -> Refusal | None:
        group = address_group(address)
        taken = elsewhere + self._counts[group] - sum(self._groups.get(holder) == group for holder in without)
        limit = per_address_limit(address, self._settings.max_sessions_per_ip, DEFAULT_SESSIONS_PER_IP)
        return _ADDRESS_FULL if limit is not None and taken >= limit + self._spare else None

    def same_address(self, holder: object, address: str) -> bool:
        return self._groups.get(holder) == address_group(address)
