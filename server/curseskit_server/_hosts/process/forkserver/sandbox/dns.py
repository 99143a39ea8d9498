"""Answering a sandbox's DNS queries (RFC 1035) for the addresses of its allowed hosts. No query is passed on."""

from __future__ import annotations

import socket
import struct
from collections.abc import Callable, Iterable
from ipaddress import IPv4Address, IPv6Address
from typing import Final

Address = IPv4Address | IPv6Address

PORT: Final = 53
MAX_MESSAGE: Final = 512

_HEADER_SIZE: Final = 12
#: The flags of a response from a server that does recursion.
_RESPONSE: Final = 0x8180
_SERVER_FAILURE, _NO_SUCH_NAME = 2, 3
#: The version of IP that each question asks for: types A and AAAA, of class IN.
_VERSIONS: Final = {b"\0\x01\0\x01": 4, b"\0\x1c\0\x01": 6}
#: A pointer to the name in the question.
_SAME_NAME: Final = b"\xc0\x0c"
_SECONDS_TO_LIVE: Final = 30
#: So many fit in one message beside the longest name.
_MAX_RECORDS: Final = 8


def answer(query: bytes, hosts: Iterable[str], look_up: Callable[[str], list[Address]]) -> bytes:
    """The response to a query. `look_up` is called only for one of `hosts`, and any other name does not exist."""
    name, _, rest = query[_HEADER_SIZE:].partition(b"\0")
    kind, code, addresses = rest[:4], _NO_SUCH_NAME, []
    for host in hosts:
        if name.lower() == b"".join(bytes([len(label)]) + label for label in host.encode().split(b".")):
            try:
                code, addresses = 0, [each for each in look_up(host) if each.version == _VERSIONS.get(kind)]
            except OSError as problem:
                code = _NO_SUCH_NAME if problem.errno == socket.EAI_NONAME else _SERVER_FAILURE
    records = [
        _SAME_NAME + kind + struct.pack("!IH", _SECONDS_TO_LIVE, len(each.packed)) + each.packed
        for each in addresses[:_MAX_RECORDS]
    ]
    header = query[:2] + struct.pack("!5H", _RESPONSE | code, 1, len(records), 0, 0)
    return b"".join([header, name, b"\0", kind, *records])
