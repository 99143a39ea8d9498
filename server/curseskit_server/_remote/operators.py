"""What operators do to sessions: kick one, show everybody a notice, and ban a person."""

from __future__ import annotations

from typing import Final

import msgspec

from .._auth.bans import BanList
from .._cluster.node import Node
from .._errors import BANNED, SetupError
from .._sessions.channel import Request
from .._sessions.registry import Registry
from .._telemetry.log import event, printable

MAX_NOTICE_LENGTH: Final = 500

_KICKED: Final = "An operator has ended this session."


class Operators:
    """Carries out operators' acts in this process, and asks every other process of the server to do so too."""

    def __init__(self, registry: Registry, node: Node, bans: BanList | None) -> None:
        self._bans = bans
        self._registry = registry
        self._node = node
        self._banned: frozenset[str] = frozenset()
        node.answer("kick", self._kick_here)
        node.answer("ban", self._ban_here)
        node.answer("broadcast", self._broadcast_here)

    async def kick(self, session_id: str, admin: Request | None = None) -> bool:
        """End a session wherever it runs, and return whether there was one. `admin` is None for a call from code."""
        if not isinstance(session_id, str):
            raise TypeError(f"kick() takes a session's id, which is a str, not {type(session_id).__name__}")
        found = None
        try:
            found = True in await self._node.ask("kick", session_id[:100])
        finally:  # An admin who disconnects at once is logged all the same.
            _log_act("kick", admin, session=session_id, found=found)
        return found

    async def broadcast(self, text: str, admin: Request | None = None) -> int:
        """Show a notice on every terminal, and return their number. Raises ValueError if it is empty or too long."""
        if not isinstance(text, str):
            raise TypeError(f"a notice is a str, not {type(text).__name__}")
        text = " ".join(text.split())
        if not 0 < len(text) <= MAX_NOTICE_LENGTH:
            raise ValueError(f"a notice needs 1 to {MAX_NOTICE_LENGTH} characters, and this has {len(text)}")
        terminals = None
        try:
            terminals = sum(each for each in await self._node.ask("broadcast", text) if isinstance(each, int))
        finally:
            _log_act("broadcast", admin, text=text, terminals=terminals)
        return terminals

    async def ban(self, identity: str, admin: Request) -> str | None:
        """Add a person to every process's file of bans, which ends their sessions. Returns what went wrong, if any."""
        # This process goes first, so that those which share its file find the line there and do not add it again.
        if problem := await self._ban_here(identity):
            return f"Nobody was banned: {problem}."
        _log_act("ban", admin, banned=identity)
        problems = list(filter(None, (await self._node.ask_peers("ban", identity)).values()))
        if problems or self._node.has_silent_peers:
            cause = printable(str(problems[0]), 300) if problems else "it did not answer"
            return f"The ban is written here, but part of the server may not have it: {cause}."
        return None

    def tell_everyone_who_comes(self, text: str) -> None:
        """Show a notice to this process's terminals, and to each one that joins a session here later."""
        self._broadcast_here(text)
        self._registry.on_join = lambda attachment: attachment.show_notice(text)

    def is_banned(self, request: Request) -> bool:
        return request.visitor.is_among(self._banned)

    def enforce_bans(self, banned: frozenset[str]) -> None:
        """Replace the banned keys and identities, and end all that they have in this process."""
        self._banned = banned
        for session in self._registry.sessions.values():
            if session.running and self.is_banned(request := session.request):
                event("ban", session=session.id, **request.who, by="banned_keys")
                self._registry.end(session, BANNED.reason, BANNED.message)
        for attachment in self._registry.attachments():
            if self.is_banned(request := attachment.request):
                event("ban", **request.who, by="banned_keys")
                attachment.dismiss(1, BANNED.message)

    async def _ban_here(self, identity: str) -> str | None:
        if self._bans is None:
            return "there is no file to keep bans in; start the server with --banned-keys FILE"
        try:
            await self._bans.add(identity)
        except SetupError as problem:
            return str(problem)
        return None

    def _kick_here(self, session_id: str) -> bool:
        if command := self._registry.commands.get(session_id):
            command.dismiss(1, _KICKED)
            return True
        session = self._registry.sessions.get(session_id)
        if session is None or not session.running:
            return False
        self._registry.end(session, "kicked", _KICKED)
        return True

    def _broadcast_here(self, text: str) -> int:
        text = printable(msgspec.convert(text, str), MAX_NOTICE_LENGTH)  # It may come from another process.
        return sum(attachment.show_notice(text) for attachment in self._registry.attachments())


def _log_act(name: str, admin: Request | None, **fields: str | int | None) -> None:
    who = {"by": "admin", **admin.who, "key": admin.visitor.admin_key} if admin else {"by": "code"}
    event(name, **fields, **who)  # type: ignore[arg-type]
