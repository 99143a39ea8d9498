"""The links that `ssh HOST web` prints. Each is kept by the process that made it, so it works once in all of them."""

from __future__ import annotations

import hashlib
import secrets
from time import monotonic
from typing import Any, Final, NamedTuple

import msgspec

from .._auth.visitor import Visitor
from .._cluster.node import Node

#: Seconds for which a link works.
LIFETIME: Final = 120.0
#: With more unused links than these, for one person or in one process, the oldest stops working.
MAX_FOR_ONE: Final = 8
MAX_LINKS: Final = 4096


class _Unused(NamedTuple):
    visitor: Visitor
    expires: float


class LoginLinks:
    """Changes a visitor for a token, and the token back for the visitor."""

    def __init__(self, node: Node) -> None:
        self._node = node
        #: By the hash of the token, the oldest first.
        self._unused: dict[str, _Unused] = {}
        node.answer("login_link", self._take)

    def issue(self, visitor: Visitor) -> str:
        unused, now = self._unused, monotonic()
        while unused and (len(unused) >= MAX_LINKS or next(iter(unused.values())).expires <= now):
            del unused[next(iter(unused))]
        own = [digest for digest, link in unused.items() if link.visitor.identity == visitor.identity]
        if len(own) >= MAX_FOR_ONE:
            del unused[own[0]]
        token = secrets.token_hex(16)
        unused[_digest(token)] = _Unused(visitor, now + LIFETIME)
        return token

    async def redeem(self, token: str) -> Visitor | None:
        answers = await self._node.ask("login_link", _digest(token))
        return msgspec.convert(next(filter(None, answers), None), Visitor | None)

    def _take(self, digest: Any) -> object:
        link = self._unused.pop(msgspec.convert(digest, str), None)
        return msgspec.to_builtins(link.visitor) if link and monotonic() < link.expires else None


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
