"""Who counts toward the limits on sessions: every connected terminal, and every app that lingers without one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Final, NamedTuple, Protocol

from .._config.settings import Settings
from .._errors import Refusal
from .._network.addresses import address_group, per_address_limit
from .channel import Request

DEFAULT_SESSIONS_PER_IP: Final = 100
#: The group that every holder is in.
EVERYBODY: Final = "all"

SERVER_FULL: Final = Refusal("max_sessions", "This server is full. Please try again later.")
ADDRESS_FULL: Final = Refusal(
    "max_sessions_per_ip", "There are too many sessions from your address. Close one and try again."
)
USER_FULL: Final = Refusal("max_sessions_per_user", "You have too many sessions here. Close one and try again.")


class OtherWorkers(Protocol):
    """The processes whose holders count toward the same limits. A `group` is any text, such as EVERYBODY."""

    #: The same in all of these processes, and different on any other machine.
    site: str

    def changed(self, group: str, by: int) -> None:
        """Tell the others that this process has more or fewer holders in a group."""

    async def holders(self, groups: Sequence[str]) -> Mapping[str, int]:
        """How many holders the others have in each group, counted after every change that has been told."""


class Limit(NamedTuple):
    """A bound on the holders in one group."""

    group: str
    most: int
    refusal: Refusal


def limits_on(request: Request, settings: Settings) -> list[Limit]:
    """The limits that a request counts toward, the narrowest first."""
    limits = []
    if settings.max_sessions_per_user and (identity := request.visitor.identity):
        limits.append(Limit(f"user {identity}", settings.max_sessions_per_user, USER_FULL))
    if most := per_address_limit(request.address, settings.max_sessions_per_ip, DEFAULT_SESSIONS_PER_IP):
        limits.append(Limit(f"address {address_group(request.address)}", most, ADDRESS_FULL))
    return [*limits, Limit(EVERYBODY, settings.max_sessions, SERVER_FULL)]


class Quota:
    """Counts the holders in each group that has a limit."""

    def __init__(self, settings: Settings, others: OtherWorkers | None = None) -> None:
        self._settings = settings
        self._others = others
        self._groups: dict[object, tuple[str, ...]] = {}
        self._counts: Counter[str] = Counter()

    def __contains__(self, holder: object) -> bool:
        return holder in self._groups

    def take(self, holder: object, request: Request) -> None:
        """Count a holder, if it is not counted yet."""
        if holder not in self._groups:
            groups = self._groups[holder] = tuple(limit.group for limit in limits_on(request, self._settings))
            self._change(groups, 1)

    def free(self, holder: object) -> None:
        self._change(self._groups.pop(holder, ()), -1)

    def is_in(self, holder: object, group: str) -> bool:
        return group in self._groups.get(holder, ())

    def count(self, group: str, without: Collection[object] = ()) -> int:
        """How many holders this process has in a group, less those in `without`."""
        return self._counts[group] - sum(self.is_in(holder, group) for holder in without)

    def _change(self, groups: Sequence[str], by: int) -> None:
        for group in groups:
            self._counts[group] += by
            if not self._counts[group]:
                del self._counts[group]
            if self._others:
                self._others.changed(group, by)
