"""Links for watching. Each has a secret that its session keeps, in whichever process that runs."""

from __future__ import annotations

import secrets
from typing import Any

import msgspec

from .._cluster.node import Node
from .._sessions.channel import Request
from .._sessions.registry import Registry
from .._telemetry.log import event


def split_token(token: str) -> tuple[str, str]:
    """The session's id and the secret in a link's token."""
    session_id, _, secret = token.partition("-")
    return session_id, secret


class Shares:
    """Lets a session's owner make its link and revoke it."""

    def __init__(self, node: Node, registry: Registry) -> None:
        self._node = node
        self._registry = registry
        node.answer("share", self._set_here)

    async def share(self, session_id: str, owner: Request) -> str | None:
        """The token of a session's link, which is made if there is none. None if there is no such session of theirs."""
        secret = await self._set(session_id, owner, True)
        return f"{session_id}-{secret}" if secret else None

    async def revoke(self, session_id: str, owner: Request) -> bool:
        """End a session's link, and dismiss those who came by it. False if there is no such session of theirs."""
        return await self._set(session_id, owner, False) is not None

    async def _set(self, session_id: str, owner: Request, shared: bool) -> str | None:
        answers = await self._node.ask("share", [session_id, owner.visitor.identity, owner.ticket, shared])
        secret = next((answer for answer in answers if isinstance(answer, str)), None)
        if secret is not None:
            event("session_shared" if shared else "share_revoked", session=session_id, **owner.who)
        return secret

    def _set_here(self, question: Any) -> str | None:
        """The session's secret from now on, which is empty if it is not shared."""
        session_id, identity, ticket, shared = msgspec.convert(question, tuple[str, str | None, str | None, bool])
        session = self._registry.sessions.get(session_id)
        if not (session and session.running and session.belongs_to(identity, ticket)):
            return None
        session.share = (session.share or secrets.token_hex(16)) if shared else ""
        for onlooker in () if shared else session.onlookers:
            onlooker.dismiss(0, "This session is no longer shared.")
        session.show_status()
        return session.share
