"""The limits on new connections: their rate, how many may be logging in, and the process's open files."""

import resource
from collections import OrderedDict
from contextlib import suppress
from typing import Final, Generic, TypeVar

from .addresses import address_group, per_address_limit

DEFAULT_CONNECTIONS_PER_MINUTE: Final = 120
MAX_REMEMBERED_ADDRESSES: Final = 20_000
#: The soft limits on open files to try, highest first. macOS allows no more than the last.
_OPEN_FILES: Final = (1 << 20, 1 << 16, 10_240)

_Holder = TypeVar("_Holder")


class ConnectionRate:
    """A token bucket for each address. It holds a minute's connections, and fills in a minute."""

    def __init__(self, per_minute: int | None) -> None:
        self._per_minute = per_minute
        #: Each address's tokens and the time when they were counted. The one that has been quiet longest is first.
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def allows(self, address: str, now: float) -> bool:
        limit = per_address_limit(address, self._per_minute, DEFAULT_CONNECTIONS_PER_MINUTE)
        if limit is None:
            return True
        buckets, group = self._buckets, address_group(address)
        tokens, then = buckets.pop(group, (limit, now))
        tokens = min(limit, tokens + (now - then) * limit / 60)
        while buckets and (len(buckets) >= MAX_REMEMBERED_ADDRESSES or next(iter(buckets.values()))[1] < now - 60):
            buckets.popitem(last=False)
        allowed = tokens >= 1
        buckets[group] = (tokens - allowed, now)
        return allowed


class Handshakes(Generic[_Holder]):
    """Connections that have not logged in, by address, so that a few addresses cannot keep everybody else out."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._groups: dict[_Holder, str] = {}
        #: The connections of each address group, oldest first.
        self._members: dict[str, dict[_Holder, None]] = {}

    def add(self, holder: _Holder, address: str) -> _Holder | None:
        """Count a connection under this address. Over the limit, returns the one to refuse, which may be this one."""
        self.discard(holder)
        group = self._groups[holder] = address_group(address)
        own = self._members.setdefault(group, {})
        own[holder] = None
        if len(self._groups) <= self._limit:
            return None
        largest = max(self._members.values(), key=len)
        loser = next(iter(largest)) if len(largest) > len(own) else holder
        self.discard(loser)
        return loser

    def discard(self, holder: _Holder) -> None:
        if (group := self._groups.pop(holder, None)) is not None:
            del self._members[group][holder]
            if not self._members[group]:
                del self._members[group]


def open_file_limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _OPEN_FILES[0] if soft == resource.RLIM_INFINITY else soft


def raise_open_file_limit() -> None:
    """Raise the soft limit on open files, which is usually 1,024, since each connection takes one."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    for wanted in _OPEN_FILES:
        soft = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft > open_file_limit():
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
