"""The commands of `ssh HOST admin`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Final

from .._auth.bans import is_identity
from .._cluster.node import Node
from .._errors import Refusal, Refused
from .._hosts.hosted_app import HostedApp
from .._remote.directory import Directory
from .._remote.operators import Operators
from .._remote.usage import Survey
from .._sessions.attachment import Attachment
from .._sessions.registry import Registry
from .._telemetry.log import printable
from .._threads import in_own_thread
from . import listing, top, users
from .guide import Guide
from .server_command import ADMINS, PARTLY_SILENT, ServerCommand, no_such_session

_USAGE: Final = {
    "admin top [--json]": "Show what each session costs",
    "admin users [--json]": "List the homes, with their owners, sizes and last visits",
    "admin kick ID": "End a session",
    "admin ban ID": "Ban the user of a session, or an identity, and end their sessions",
    "admin wall TEXT": "Show everybody a notice",
}


class AdminRoutes:
    """Carries out an admin's command, and reports it."""

    def __init__(
        self,
        apps: Mapping[str, HostedApp],
        guide: Guide,
        registry: Registry,
        operators: Operators,
        directory: Directory,
        survey: Survey,
        node: Node,
    ) -> None:
        self._apps = apps
        self._guide = guide
        self._directory = directory
        self._survey = survey
        self._registry = registry
        self._operators = operators
        self._node = node

    def command(self) -> ServerCommand:
        return ServerCommand("admin", self._run, ADMINS, _USAGE)

    async def _run(self, attachment: Attachment, arguments: list[str]) -> None:
        self._registry.count_as_watcher(attachment)
        # The command is not parsed as a shell would, so that a notice may hold an apostrophe.
        match arguments:
            case ["top"] if attachment.request.term is not None:
                await self._guide.show(attachment, partial(top.show_live, measure=self._survey.take), when_full=True)
            case ["top"] | ["top", "--json"]:
                text = (top.as_json if "--json" in arguments else top.as_text)(await self._survey.take())
                attachment.answer(text, listing.INCOMPLETE if self._node.has_silent_peers else None)
            case ["users"] | ["users", "--json"]:
                homes = await in_own_thread(users.measure_homes, self._apps)
                attachment.answer((users.as_json if "--json" in arguments else users.as_text)(homes))
            case ["kick", session_id]:
                await self._kick(attachment, session_id)
            case ["ban", _, *_]:
                await self._ban(attachment, (attachment.request.command or "").split(maxsplit=2)[2].strip())
            case ["wall", *words] if words:
                await self._wall(attachment, " ".join(words))
            case _:
                raise Refused(Refusal("bad_command", "Usage: ssh HOST " + " | ".join(_USAGE)))

    async def _kick(self, attachment: Attachment, session_id: str) -> None:
        if not await self._operators.kick(session_id, attachment.request):
            raise Refused(PARTLY_SILENT if self._node.has_silent_peers else no_such_session(session_id))
        attachment.answer(f"Ended session {session_id}.\n")

    async def _ban(self, attachment: Attachment, named: str) -> None:
        admin = attachment.request
        identity = named if is_identity(named) else await self._identity_in(named)
        if admin.visitor.is_among(frozenset([identity])):
            raise Refused(Refusal("bad_command", "Nobody was banned: that is you."))
        if problem := await self._operators.ban(identity, admin):
            raise Refused(Refusal("ban_failed", problem))
        attachment.answer(f"Banned {printable(identity)}, and ended their sessions.\n")

    async def _identity_in(self, session_id: str) -> str:
        if not (found := await self._directory.find(session_id=session_id)):
            raise Refused(PARTLY_SILENT if self._node.has_silent_peers else no_such_session(session_id))
        if (identity := found[0].session.identity) is None:
            advice = f"Nobody was banned: that user gave no key or account. `admin kick {session_id}` ends the session."
            raise Refused(Refusal("bad_command", advice))
        return identity

    async def _wall(self, attachment: Attachment, text: str) -> None:
        try:
            terminals = await self._operators.broadcast(text, attachment.request)
        except ValueError as error:
            raise Refused(Refusal("bad_command", f"Nothing was shown: {error}.")) from None
        missing = " Part of the server did not answer, and is not counted." if self._node.has_silent_peers else ""
        attachment.answer(f"Shown on {terminals} terminal{'' if terminals == 1 else 's'}.{missing}\n")
