"""The routes to sessions that are running already, in this process or another: reattaching, watching and listing."""

from __future__ import annotations

from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from typing import Final, Protocol

from curseskit import Key
from curseskit._internal import Decoder

from .._cluster.node import Node
from .._cluster.shapes import checked
from .._cluster.streams import Streams
from .._config.settings import Settings
from .._errors import Refusal
from .._telemetry.log import event
from . import listing
from .attachment import Attachment
from .directory import Directory
from .refusal import PARTLY_SILENT, Refused, no_such_session, refuse_if, say
from .registry import Registry
from .relay import Relay, RelayedChannel
from .running_app import RunningApp
from .transport import Channel, Request

# What a terminal may want of a session. Only ATTACH takes it from another terminal.
_RESUME: Final = "resume"
_ATTACH: Final = "attach"
_WATCH: Final = "watch"

_UNREACHABLE: Final = Refusal("unreachable", "The server that runs that session does not answer. Please try again.")


class Router(Protocol):
    """What these routes need of the lobby. A route raises Refused to turn its terminal away."""

    def attachment_for(self, request: Request, channel: Channel) -> Attachment: ...

    def follow(self, attachment: Attachment, route: Callable[[Attachment], None]) -> None: ...

    def follow_later(self, attachment: Attachment, route: Callable[[], Coroutine[None, None, None]]) -> None: ...

    def ask(
        self,
        attachment: Attachment,
        title: str,
        entries: Callable[[], Sequence[tuple[str, Sequence[str]]]],
        headings: Sequence[str],
        then: Callable[[Attachment, str], None],
    ) -> None: ...


class SessionRoutes:
    """Takes a terminal to a running session, through a relay if the session lives in another process."""

    def __init__(
        self, router: Router, node: Node, registry: Registry, directory: Directory, settings: Settings
    ) -> None:
        self._router = router
        self._node = node
        self._registry = registry
        self._directory = directory
        self._settings = settings
        self._streams = Streams(node, partial(RelayedChannel, admit=self._admit_relayed))
        node.answer("give_way", lambda data: registry.give_way(*checked(tuple[str, str], data)))

    def resume_or(self, attachment: Attachment, app: str, start: Callable[[], None]) -> None:
        """Give a terminal its key's lingering session of an app, or call `start` if there is none to be had."""
        lingering = self._directory.lingering(attachment.request.fingerprint, app)

        async def resume() -> None:
            for process, session_id in lingering:
                with suppress(TimeoutError):
                    if await self._go(attachment, _RESUME, process, session_id):
                        return
            start()

        if lingering:
            self._router.follow_later(attachment, resume)
        else:
            start()

    def lingering_elsewhere(self, attachment: Attachment) -> list[str]:
        """The ids of the sessions that linger for a terminal's key in other processes, the one idle longest first."""
        lingering = self._directory.lingering(attachment.request.fingerprint)
        return [session_id for process, session_id in reversed(lingering) if process != self._node.id]

    def start_with_room(self, attachment: Attachment, start: Callable[[], object]) -> None:
        """Call `start` if the limits allow. The key's sessions that linger in other workers give way if need be."""
        refusal = self._registry.room_to_start(attachment)
        elsewhere = self.lingering_elsewhere(attachment) if refusal else []

        async def make_room() -> None:
            for session_id in elsewhere:
                await self._node.ask_peers("give_way", [session_id, attachment.request.address])
                if not (refusal := self._registry.room_to_start(attachment)):
                    break
            refuse_if(refusal)
            start()

        if elsewhere:
            self._router.follow_later(attachment, make_room)
        else:
            refuse_if(refusal)
            start()

    def attach(self, attachment: Attachment, arguments: list[str]) -> None:
        fingerprint = attachment.request.fingerprint
        if not self._settings.linger:
            raise _nothing_to_attach(": this server does not keep sessions.")
        if not fingerprint:
            raise _nothing_to_attach(": sessions are kept only for those who log in with a key.")

        async def attach() -> None:
            own = await self._directory.find(fingerprint=fingerprint)
            for process, session in sorted(
                own, key=lambda each: (each.session.state != "lingering", each.session.idle)
            ):
                wanted = not arguments or arguments[0] in (session.id, session.app)
                if wanted and await self._go_or_refuse(attachment, _ATTACH, process, session.id):
                    return
            raise self._not_found(_nothing_to_attach(" for your key."))

        self._router.follow_later(attachment, attach)

    def list_sessions(self, attachment: Attachment, arguments: list[str]) -> None:
        if arguments not in ([], ["--json"], ["json"]):
            raise Refused(Refusal("bad_command", "Usage: ssh HOST sessions [--json]"))

        async def list_sessions() -> None:
            request = attachment.request
            sessions = [each.session for each in await self._directory.find()]
            text = (listing.as_json if arguments else listing.as_text)(sessions)
            attachment.channel.write((text if request.term is None else text.replace("\n", "\r\n")).encode())
            if self._node.has_silent_peers:
                say(attachment.channel, "Part of the server did not answer, so sessions may be missing.", request.term)
            event("sessions_listed", user=request.user, key=request.fingerprint)
            attachment.dismiss(0)

        self._router.follow_later(attachment, list_sessions)

    def watch(self, attachment: Attachment, arguments: list[str]) -> None:
        self._registry.count_as_watcher(attachment)

        async def watch() -> None:
            found = await self._directory.find(session_id=arguments[0] if arguments else None)
            if not arguments and len(found) != 1:
                self._directory.remember(found)
                self._router.ask(attachment, "Choose a session to watch", self._entries, listing.HEADINGS, chosen)
            elif not found or not await self._go_or_refuse(attachment, _WATCH, found[0].process, found[0].session.id):
                raise self._not_found(no_such_session(arguments[0] if arguments else found[0].session.id))

        def chosen(attachment: Attachment, session_id: str) -> None:
            self.watch(attachment, [session_id])

        self._router.follow_later(attachment, watch)

    def _entries(self) -> list[tuple[str, list[str]]]:
        return [(session.id, listing.columns(session)) for _, session in self._directory.recent()]

    def _not_found(self, refused: Refused) -> Refused:
        return Refused(PARTLY_SILENT) if self._node.has_silent_peers else refused

    # In the process that has the connection.

    async def _go(self, attachment: Attachment, purpose: str, process: str, session_id: str) -> bool:
        """Take a terminal to a session, or return False if that is no longer to be had. May raise TimeoutError."""
        if process == self._node.id:
            session = self._available(attachment.request, purpose, session_id)
            if session:
                self._join(attachment, purpose, session)
            return session is not None
        if process not in self._node.peers:
            return False
        self._registry.count_elsewhere(attachment, True)
        try:
            return await Relay(self._streams.open(process), attachment).open(purpose, session_id)
        finally:
            if not attachment.relay and not attachment.gone:
                self._registry.count_elsewhere(attachment, False)

    async def _go_or_refuse(self, attachment: Attachment, purpose: str, process: str, session_id: str) -> bool:
        try:
            return await self._go(attachment, purpose, process, session_id)
        except TimeoutError:
            raise Refused(_UNREACHABLE) from None

    # In the process that has the session.

    def _admit_relayed(self, purpose: str, session_id: str, request: Request, channel: RelayedChannel) -> None:
        if session := self._available(request, purpose, session_id):
            attachment = self._router.attachment_for(request, channel)
            channel.accept(attachment)
            self._router.follow(attachment, partial(self._join, purpose=purpose, session=session))

    def _available(self, request: Request, purpose: str, session_id: str) -> RunningApp | None:
        """This process's session with that id, if the request may resume, attach to or watch it.

        Watching needs `settings.watched` here, since only then was the session's user told of it.
        """
        session = self._registry.sessions.get(session_id)
        if session is None or not session.running:
            return None
        if purpose == _WATCH:
            return session if request.may_watch and self._settings.watched else None
        is_own = request.may_run and request.fingerprint and request.fingerprint == session.request.fingerprint
        return session if self._settings.linger and is_own and (purpose == _ATTACH or not session.owner) else None

    def _join(self, attachment: Attachment, purpose: str, session: RunningApp) -> None:
        if purpose == _WATCH:
            self._registry.count_as_watcher(attachment)
            refuse_if(self._registry.room_to_watch(attachment, session))
            self._registry.watch(attachment, session)
            attachment.on_keys = partial(_leave_on_q, attachment, Decoder(attachment.terminfo))
        else:
            refuse_if(self._registry.room_to_resume(attachment, session))
            self._registry.resume(attachment, session)


def _nothing_to_attach(why: str) -> Refused:
    return Refused(Refusal("no_such_session", f"There is no session to attach to{why}"))


def _leave_on_q(attachment: Attachment, decoder: Decoder, data: bytes) -> None:
    """Dismiss a watcher who presses a key that quits. A watcher's keys have no other effect."""
    if any(isinstance(key, Key) and key.name in ("q", "alt+q", "ctrl+c") for key in decoder.feed(data)):
        attachment.dismiss(0)
