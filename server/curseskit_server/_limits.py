"""What counts as one address, its share of new connections, and the process's own limit on open files."""

from __future__ import annotations

import resource
from collections import OrderedDict
from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Final, Generic, TypeVar

DEFAULT_CONNECTIONS_PER_MINUTE: Final = 120
MAX_REMEMBERED_ADDRESSES: Final = 20_000
#: What to ask for when the hard limit is higher, or there is none. macOS takes no more than the last.
_OPEN_FILES: Final = (1 << 20, 1 << 16, 10_240)

_Holder = TypeVar("_Holder")


@lru_cache(maxsize=256)
def parse_address(address: str) -> IPv4Address | IPv6Address:
    """Without a zone, and as IPv4 if that is what a dual-stack socket has wrapped."""
    parsed = ip_address(address.partition("%")[0])
    return (parsed.ipv4_mapped or parsed) if isinstance(parsed, IPv6Address) else parsed


def is_loopback(address: str) -> bool:
    return parse_address(address).is_loopback


def address_group(address: str) -> str:
    """What per-address limits count by: an IPv4 address, or an IPv6 /64, all of which one machine can use."""
    parsed = parse_address(address)
    return str(parsed) if parsed.version == 4 else f"{IPv6Address(int(parsed) >> 64 << 64)}/64"


def per_address_limit(address: str, configured: int | None, default: int) -> int | None:
    """The limit for this address, or None: loopback has one only if an option sets it."""
    if configured is not None:
        return configured
    return None if is_loopback(address) else default


class ConnectionRate:
    """A token bucket for each address. It holds a minute's connections, and fills in a minute."""

    def __init__(self, per_minute: int | None) -> None:
        self._per_minute = per_minute
        #: Tokens left and when, with the address that has been quiet longest first.
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._buckets)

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
        #: Each group's, oldest first.
        self._members: dict[str, dict[_Holder, None]] = {}

    def __len__(self) -> int:
        return len(self._groups)

    def add(self, holder: _Holder, address: str) -> _Holder | None:
        """Count it, under this address from now on. Returns the one that has to go for that, which may be itself."""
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
    """Each connection is a file, and the usual soft limit is 1,024."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    for wanted in _OPEN_FILES:
        soft = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft > open_file_limit():
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
