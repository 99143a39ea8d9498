"""The routes to sessions that are running already, in this process or another: reattaching, watching and listing."""

from __future__ import annotations

from contextlib import suppress
from enum import StrEnum, auto
from functools import partial
from hmac import compare_digest
from typing import Final

from .._cluster.node import Node
from .._cluster.streams import Streams
from .._config.settings import Settings
from .._errors import Refusal, Refused
from .._remote.directory import Directory
from .._remote.relay import Relay, RelayedChannel
from .._remote.room import Room
from .._screens.menu import choose_row
from .._sessions.attachment import Attachment
from .._sessions.channel import Request
from .._sessions.registry import Registry
from .._sessions.running_app import RunningApp
from .._telemetry.log import event
from . import listing
from .guide import Guide
from .server_command import PARTLY_SILENT, USERS, WATCHERS, ServerCommand, no_such_session

_UNREACHABLE: Final = Refusal("unreachable", "The server that runs that session does not answer. Please try again.")


class Purpose(StrEnum):
    """What a terminal wants of a session."""

    #: To own it, if it is its user's and has no terminal.
    RESUME = auto()
    #: To own it, if it is its user's.
    ATTACH = auto()
    #: To own it, if the same browser's tab had it last. That tab's old connection may not have been found dead yet.
    RETURN = auto()
    WATCH = auto()


class SessionRoutes:
    """Takes a terminal to a running session, through a relay if the session lives in another process."""

    def __init__(
        self, settings: Settings, guide: Guide, registry: Registry, room: Room, directory: Directory, node: Node
    ) -> None:
        self._settings = settings
        self._guide = guide
        self._registry = registry
        self._room = room
        self._directory = directory
        self._node = node
        self._streams = Streams(node, partial(RelayedChannel, admit=self._admit_relayed))

    def commands(self) -> list[ServerCommand]:
        attaching = {"attach [ID or APP]": "Go back to a session of yours"} if self._may_attach else {}
        return [
            ServerCommand("attach", self._attach, USERS, attaching, needs_terminal=True),
            ServerCommand("sessions", self._list, WATCHERS, {"sessions [--json]": "List the sessions"}),
            ServerCommand("watch", self.watch, WATCHERS, {"watch [ID]": "Watch a session"}, needs_terminal=True),
        ]

    @property
    def _may_attach(self) -> bool:
        return bool(self._settings.linger) or self._settings.web_port is not None

    async def resume(self, attachment: Attachment, app: str) -> bool:
        """Give a terminal its user's lingering session of an app. Returns False if there is none to be had."""
        for process, session_id in self._directory.lingering(attachment.request.visitor.identity, app):
            with suppress(TimeoutError):
                if await self._go(attachment, Purpose.RESUME, process, session_id):
                    return True
        return False

    async def _attach(self, attachment: Attachment, arguments: list[str]) -> None:
        identity = attachment.request.visitor.identity
        if not self._may_attach:
            raise Refused(_nothing_to_attach(": this server does not keep sessions."))
        if not identity:
            raise Refused(_nothing_to_attach(": sessions are kept only for those who log in with a key."))
        if await self.join_first(attachment, Purpose.ATTACH, *arguments[:1], identity=identity) is None:
            raise self.not_found(_nothing_to_attach(" for your key."))

    async def join_first(
        self,
        attachment: Attachment,
        purpose: Purpose,
        name: str | None = None,
        *,
        identity: str | None = None,
        session_id: str | None = None,
    ) -> str | None:
        """Take a terminal to the session with an id, or to a person's latest that has `name` as its id or its app.

        Returns the name of the session's app, or None if no such session is to be had.
        """
        found = await self._directory.find(identity=identity, session_id=session_id)
        for process, session in sorted(found, key=lambda each: (each.session.state != "lingering", each.session.idle)):
            wanted = name in (None, session.id, session.app)
            if wanted and await self._go_or_refuse(attachment, purpose, process, session.id):
                return session.app
        return None

    async def _list(self, attachment: Attachment, arguments: list[str]) -> None:
        if arguments not in ([], ["--json"]):
            raise Refused(Refusal("bad_command", "Usage: ssh HOST sessions [--json]"))
        sessions = [each.session for each in await self._directory.find()]
        event("sessions_listed", **attachment.request.who)
        text = (listing.as_json if arguments else listing.as_text)(sessions)
        attachment.answer(text, listing.INCOMPLETE if self._node.has_silent_peers else None)

    async def watch(self, attachment: Attachment, arguments: list[str]) -> None:
        self._registry.count_as_watcher(attachment)
        found = await self._directory.find(session_id=arguments[0] if arguments else None)
        if not arguments and len(found) != 1:
            self._directory.remember(found)
            menu = partial(choose_row, title="Choose a session to watch", headings=listing.HEADINGS, rows=self._rows)
            if session_id := await self._guide.show(attachment, menu):
                await self.watch(attachment, [session_id])
        elif not found or not await self._go_or_refuse(
            attachment, Purpose.WATCH, found[0].process, found[0].session.id
        ):
            raise self.not_found(no_such_session(arguments[0] if arguments else found[0].session.id))

    def _rows(self) -> list[list[str]]:
        return [listing.columns(session) for _, session in self._directory.recent()]

    def not_found(self, refusal: Refusal) -> Refused:
        return Refused(PARTLY_SILENT if self._node.has_silent_peers else refusal)

    # In the process that has the connection.

    async def _go(self, attachment: Attachment, purpose: str, process: str, session_id: str) -> bool:
        """Take a terminal to a session, or return False if that is no longer to be had. May raise TimeoutError."""
        if process == self._node.id:
            return await self._join(attachment, purpose, session_id)
        if process not in self._node.peers:
            return False
        self._registry.count_elsewhere(attachment)
        try:
            return await Relay(self._streams.open(process), attachment).open(purpose, session_id)
        finally:
            if attachment.is_waiting:
                self._registry.count_here(attachment)

    async def _go_or_refuse(self, attachment: Attachment, purpose: str, process: str, session_id: str) -> bool:
        try:
            return await self._go(attachment, purpose, process, session_id)
        except TimeoutError:
            raise Refused(_UNREACHABLE) from None

    # In the process that has the session.

    def _admit_relayed(self, purpose: str, session_id: str, request: Request, channel: RelayedChannel) -> None:
        async def join(attachment: Attachment) -> None:
            if await self._join(attachment, purpose, session_id):
                channel.accept()
            else:
                channel.decline()

        if self._available(request, purpose, session_id):
            attachment = channel.attachment = self._guide.attachment_for(request, channel)
            attachment.frontend = channel if channel.has_frontend else None
            self._guide.follow(attachment, lambda: join)

    def _available(self, request: Request, purpose: str, session_id: str) -> RunningApp | None:
        """This process's session with that id, if the request may resume, attach to or watch it.

        A watcher's key needs `settings.watched` here, since only then was the session's user told of it.
        """
        session, visitor = self._registry.sessions.get(session_id), request.visitor
        if session is None or not session.running:
            return None
        if purpose == Purpose.WATCH and visitor.may_watch:
            allowed = self._settings.watched
        elif purpose == Purpose.WATCH:
            allowed = bool(session.share) and compare_digest(session.share.encode(), (request.ticket or "").encode())
        elif not (self._may_attach and visitor.may_run and session.belongs_to(visitor.identity, request.ticket)):
            allowed = False
        elif purpose == Purpose.RETURN:
            allowed = request.ticket == session.request.ticket
        else:
            allowed = purpose == Purpose.ATTACH or not session.owner
        return session if allowed else None

    async def _join(self, attachment: Attachment, purpose: str, session_id: str) -> bool:
        """Give a terminal a session of this process, or return False if that is no longer to be had."""
        if not (session := self._available(attachment.request, purpose, session_id)):
            return False
        if purpose == Purpose.WATCH:
            self._registry.count_as_watcher(attachment)
        await (self._room.to_watch if purpose == Purpose.WATCH else self._room.to_resume)(attachment, session)
        # The session may have ended, or been taken, while the other workers were asked for their counts.
        if not self._available(attachment.request, purpose, session_id):
            return False
        (self._registry.watch if purpose == Purpose.WATCH else self._registry.resume)(attachment, session)
        return True


def _nothing_to_attach(why: str) -> Refusal:
    return Refusal("no_such_session", f"There is no session to attach to{why}")
