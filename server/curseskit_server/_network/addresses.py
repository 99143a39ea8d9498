"""Clients' IP addresses, and what counts as one client for a limit."""

from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address


@lru_cache(maxsize=256)
def parse_address(address: str) -> IPv4Address | IPv6Address:
    """Parse an address. Its zone is dropped, and an IPv4 address that a dual-stack socket has mapped is unwrapped."""
    parsed = ip_address(address.partition("%")[0])
    return (parsed.ipv4_mapped or parsed) if isinstance(parsed, IPv6Address) else parsed


def is_loopback(address: str) -> bool:
    return parse_address(address).is_loopback


def address_group(address: str) -> str:
    """The unit that per-address limits count: an IPv4 address, or an IPv6 /64, since one machine can use all of it."""
    parsed = parse_address(address)
    return str(parsed) if parsed.version == 4 else f"{IPv6Address(int(parsed) >> 64 << 64)}/64"


def per_address_limit(address: str, configured: int | None, default: int) -> int | None:
    """The limit for this address, or None: loopback has one only if an option sets it."""
    if configured is not None:
        return configured
    return None if is_loopback(address) else default
