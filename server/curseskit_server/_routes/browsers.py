"""The routes that come with --web-port: where a page leads, and the commands `web` and `share`."""

from __future__ import annotations

from functools import partial
from typing import Final

from .._errors import Refusal, Refused
from .._remote.directory import Directory
from .._remote.login_links import LoginLinks
from .._remote.shares import Shares
from .._sessions.attachment import Attachment
from .._telemetry.log import event, printable
from .apps import AppRoutes
from .guide import Route
from .server_command import USERS, WATCHERS, ServerCommand
from .sessions import Purpose, SessionRoutes

_WATCH: Final = "watch"
_SESSION_GONE: Final = Refusal("no_such_session", "It ended while this page was away, or went to another terminal.")
_LINK_GONE: Final = Refusal("no_such_session", "This link has been revoked, or its session has ended.")
_NO_TERMINAL: Final = Refusal("no_terminal", "Your key may not have a terminal, and a browser is one.")
_NOTHING_TO_SHARE: Final = Refusal(
    "no_such_session", "You have no such session. Open an app with the same key first, and leave it running."
)
_SHARE_USAGE: Final = {
    "share [ID or APP]": "Print a link by which anybody can watch a session of yours",
    "share --revoke [ID or APP]": "End that link",
}


class BrowserRoutes:
    """Takes a page's terminal to its session, and makes the links that lead to the page."""

    def __init__(
        self,
        url: str,
        links: LoginLinks,
        shares: Shares,
        directory: Directory,
        apps: AppRoutes,
        sessions: SessionRoutes,
    ) -> None:
        self.links = links
        self.shares = shares
        self._url = url
        self._directory = directory
        self._apps = apps
        self._sessions = sessions

    # A page's routes.

    def has_place(self, place: str) -> bool:
        return place in ("", _WATCH) or place in self._apps.hosted

    def opening(self, place: str, purpose: str, session_id: str | None) -> Route:
        """The route of the page at `place`. It is never a command, since any site can send a browser there."""

        async def route(attachment: Attachment) -> None:
            visitor = attachment.request.visitor
            if place == _WATCH:
                WATCHERS.check(visitor)
                await self._sessions.watch(attachment, [])
                return
            USERS.check(visitor)
            if not self.has_place(place):
                raise Refused(Refusal("unknown_app", f"There is no app named '{printable(place, 40)}'."))
            app = None
            if purpose == "attach" and visitor.identity:
                app = await self._sessions.join_first(attachment, Purpose.ATTACH, identity=visitor.identity)
            elif session_id:
                app = await self._sessions.join_first(attachment, Purpose.RETURN, session_id=session_id)
            if app is None and purpose == "return":
                raise self._sessions.not_found(_SESSION_GONE)
            if app is None:
                await self._apps.route_for(place)(attachment)
            elif not place:
                self._apps.return_to_menu_after(attachment, app)

        return route

    def watching(self, session_id: str) -> Route:
        """The route of a page that was opened by a link for watching."""
        return partial(self._look_on, session_id=session_id)

    async def _look_on(self, attachment: Attachment, session_id: str) -> None:
        if await self._sessions.join_first(attachment, Purpose.WATCH, session_id=session_id) is None:
            raise self._sessions.not_found(_LINK_GONE)

    def watching_url(self, token: str) -> str:
        return f"{self._url}{_WATCH}#share={token}"  # A browser sends a fragment to no server, so it is in no log.

    # The commands.

    def commands(self) -> list[ServerCommand]:
        return [
            ServerCommand("web", self._web, None, {"web": "Print a link that signs a browser in as you"}),
            ServerCommand("share", self._share, USERS, _SHARE_USAGE),
        ]

    async def _web(self, attachment: Attachment, arguments: list[str]) -> None:
        visitor = attachment.request.visitor
        if arguments:
            raise Refused(Refusal("bad_command", "Usage: ssh HOST web"))
        if not visitor.may_have_terminal:
            raise Refused(_NO_TERMINAL)
        if visitor.identity is None:
            attachment.answer(
                f"{self._url}\n", "You logged in with no key, so the browser comes as a guest of its own."
            )
            return
        url = f"{self._url}{'' if visitor.may_run else _WATCH}#login={self.links.issue(visitor)}"
        event("login_link_made", **attachment.request.who)
        attachment.answer(f"{url}\n", "This link works once, for two minutes. Whoever opens it is you.")

    async def _share(self, attachment: Attachment, arguments: list[str]) -> None:
        request, names = attachment.request, [word for word in arguments if word != "--revoke"]
        if len(names) > 1 or any(name.startswith("-") for name in names):
            raise Refused(Refusal("bad_command", "Usage: ssh HOST share [--revoke] [ID or APP]"))
        found = await self._directory.find(identity=request.visitor.identity) if request.visitor.identity else []
        own = [session for _, session in found if not names or names[0] in (session.id, session.app)]
        if own and names != arguments:
            if ended := [session for session in own if await self.shares.revoke(session.id, request)]:
                attachment.answer("".join(f"Your {each.app} ({each.id}) is not shared now.\n" for each in ended))
                return
        elif own:
            latest = min(own, key=lambda session: session.idle)
            if token := await self.shares.share(latest.id, request):
                advice = f"Anybody with this link can watch your {latest.app}, until it ends or you `share --revoke`."
                attachment.answer(f"{self.watching_url(token)}\n", advice)
                return
        raise self._sessions.not_found(_NOTHING_TO_SHARE)
