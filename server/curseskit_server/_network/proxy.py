"""The header by which a balancer tells us the client's address: HAProxy's PROXY protocol, versions 1 and 2."""

import re
import struct
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Final, NamedTuple

from .addresses import parse_address

#: Version 2 allows 64 KiB of extensions. Those of real balancers take a few hundred bytes.
MAX_HEADER: Final = 4096

_V1: Final = b"PROXY "
_V1_LIMIT: Final = 107
_V1_LINE: Final = re.compile(rb"PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5})")
_V2: Final = b"\r\n\r\n\0\r\nQUIT\n"
_V2_FIXED: Final = 16
_V2_LOCAL, _V2_PROXY = 0x20, 0x21
_V2_TCP4, _V2_TCP6 = 0x11, 0x21
_V2_WITHOUT_ADDRESS: Final = (0x00, 0x31)  # unspecified, and a Unix stream


class Balancers:
    """The addresses that PROXY headers are trusted from."""

    def __init__(self, networks: Iterable[str]) -> None:
        self._networks = [ip_network(network, strict=False) for network in networks]

    def __contains__(self, address: str) -> bool:
        return any(parse_address(address) in network for network in self._networks)


class Header(NamedTuple):
    """A parsed PROXY header, and its size in bytes."""

    #: The client's address, or None if the balancer speaks for itself, as in a health check.
    address: str | None
    size: int
    #: The client's port, and the address and port that it connected to, or None if there is no address.
    route: tuple[int, str, int] | None = None


def looks_like_header(data: bytes) -> bool:
    return data.startswith((_V1, _V2))


def parse_header(data: bytes) -> Header | None:
    """The header that `data` begins with, or None if more must come. Raises ValueError if it is malformed."""
    if data.startswith(_V1):
        return _version_1(data)
    if data.startswith(_V2):
        return _version_2(data) if len(data) >= _V2_FIXED else None
    if _V1.startswith(data) or _V2.startswith(data):
        return None
    raise ValueError("there is no PROXY header")


def _version_1(data: bytes) -> Header | None:
    line, ended, _ = data[:_V1_LIMIT].partition(b"\r\n")
    if not ended:
        if len(data) >= _V1_LIMIT:
            raise ValueError("the PROXY line is too long")
        return None
    if line.split(b" ")[1] == b"UNKNOWN":
        return Header(None, len(line) + 2)
    match = _V1_LINE.fullmatch(line)
    if not match or max(int(match[4]), int(match[5])) > 65535:
        raise ValueError("the PROXY line is malformed")
    family = IPv4Address if match[1] == b"4" else IPv6Address
    source, destination = family(match[2].decode()), family(match[3].decode())
    return Header(str(source), len(line) + 2, (int(match[4]), str(destination), int(match[5])))


def _version_2(data: bytes) -> Header | None:
    command, family, size = data[12], data[13], _V2_FIXED + int.from_bytes(data[14:16])
    if command not in (_V2_LOCAL, _V2_PROXY):
        raise ValueError("the PROXY header has an unknown version or command")
    if size > MAX_HEADER:
        raise ValueError("the PROXY header is too long")
    if len(data) < size:
        return None
    body = data[_V2_FIXED:size]
    if command == _V2_LOCAL or family in _V2_WITHOUT_ADDRESS:
        return Header(None, size)
    if family == _V2_TCP4 and len(body) >= 12:
        source, destination, source_port, port = struct.unpack_from("!4s4sHH", body)
    elif family == _V2_TCP6 and len(body) >= 36:
        source, destination, source_port, port = struct.unpack_from("!16s16sHH", body)
    else:
        raise ValueError("the PROXY header has no TCP addresses")
    return Header(str(ip_address(source)), size, (source_port, str(ip_address(destination)), port))
