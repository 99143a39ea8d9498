"""What all routes share: following one to its end, and asking the user on the way."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from curseskit._internal import SessionIO

from .._config.settings import Settings
from .._errors import BANNED, CLOSING, Refused
from .._remote.operators import Operators
from .._remote.room import Room
from .._sessions.attachment import Attachment
from .._sessions.channel import Channel, Request
from .._sessions.owning import Owning
from .._sessions.refusal import INTERNAL_ERROR, RefusalLog
from .._sessions.registry import Registry
from .._telemetry.faults import internal_error
from .._telemetry.metrics import Metrics

#: Takes a terminal to a destination, dismisses it, or raises Refused.
Route = Callable[[Attachment], Awaitable[object]]
_Result = TypeVar("_Result")


class Guide:
    """Follows routes for terminals, and dismisses those whose route is refused or fails."""

    def __init__(
        self,
        settings: Settings,
        metrics: Metrics,
        refusals: RefusalLog,
        registry: Registry,
        room: Room,
        operators: Operators,
        on_crash: Callable[[str | None, BaseException], None],
    ) -> None:
        self._settings = settings
        self._metrics = metrics
        self._refusals = refusals
        self._registry = registry
        self._room = room
        self._operators = operators
        self._on_crash = on_crash

    def attachment_for(self, request: Request, channel: Channel) -> Attachment:
        attachment = Attachment(request, channel, self._settings, self._metrics, self._registry.areas)
        self._registry.enter(attachment)
        return attachment

    def follow(self, attachment: Attachment, choose: Callable[[], Route]) -> None:
        """Take the route that `choose` returns, in a task. What is typed meanwhile goes to wherever it leads."""

        async def follow(route: Route) -> None:
            with self._dismissing_on_error(attachment):
                await route(attachment)

        with self._dismissing_on_error(attachment):
            if self._registry.closing:
                raise Refused(CLOSING)
            if self._operators.is_banned(attachment.request):
                raise Refused(BANNED)
            route = choose()
            attachment.wait()
            self._registry.run_for(attachment, asyncio.create_task(follow(route)))

    async def show(
        self,
        attachment: Attachment,
        screen: Callable[[SessionIO], Awaitable[_Result | None]],
        *,
        when_full: bool = False,
    ) -> _Result | None:
        """Let one of the server's own screens, such as a menu, have the terminal, and return its result.

        None means that the user has left, and the terminal is then dismissed. `when_full` skips the limits.
        """
        if not when_full:
            await self._room.beside_lingering(attachment)
        session_io = attachment.new_session_io()
        attachment.go_to(Owning(attachment, session_io))
        try:
            result = await screen(session_io)
        finally:
            session_io.scheduler.close()
        if result is None or attachment.gone:
            attachment.dismiss(0)
            return None
        attachment.wait(session_io.inbox.take())
        return result

    @contextmanager
    def _dismissing_on_error(self, attachment: Attachment) -> Iterator[None]:
        request = attachment.request
        try:
            yield
        except Refused as refused:
            self._refusals.add(refused.refusal, **request.who, command=request.command)
            attachment.dismiss(1, refused.refusal.message)
        except Exception as problem:
            internal_error(problem, user=request.visitor.name)
            self._on_crash(request.visitor.name, problem)
            attachment.dismiss(1, INTERNAL_ERROR)
