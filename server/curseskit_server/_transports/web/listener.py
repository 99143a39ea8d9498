"""The web port of one server, and what each address on it answers."""

import logging
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from http import HTTPStatus
from typing import Final
from urllib.parse import unquote

from ..._auth.policies import Rules
from ..._config.settings import Settings
from ..._errors import Refusal, Refused
from ..._network.listener import TCPListener
from ..._network.port import Port
from ..._network.reasons import NO_FILES
from ..._routes.browsers import BrowserRoutes
from ..._routes.files import FileRoutes
from ..._routes.lobby import Lobby
from . import messages, reasons, websocket
from .channel import WebChannel
from .connection import WebConnection
from .files import Transfer
from .gate import MAX_USER, WebGate
from .http import HTTPRequest, Response, in_words
from .page_files import Asset
from .site import WebSite

_Answer = Callable[[HTTPRequest], Awaitable[Response]]
_FILES: Final = "-/files/"


class WebListener(TCPListener):
    """Speaks HTTP on each admitted connection. The server's own addresses are under `-/`, and the rest are the page."""

    def __init__(
        self,
        ports: Mapping[str, Port],
        site: WebSite,
        secret: bytes,
        rules: Rules,
        lobby: Lobby,
        browsers: BrowserRoutes,
        settings: Settings,
    ) -> None:
        super().__init__(ports["web"], settings)
        self.site = site
        self.lobby = lobby
        self.browsers = browsers
        self._rules = rules
        self._gate = WebGate(site, secret, rules, settings)
        ssh_port = ports["ssh"].number
        self._ssh_command = f"ssh {site.host} web" if ssh_port == 22 else f"ssh -p {ssh_port} {site.host} web"
        #: What only the page itself may ask for, with the method of each.
        self._actions: dict[str, tuple[str, _Answer]] = {
            "-/socket": ("GET", self._open_socket),
            "-/login": ("POST", self._sign_in),
            "-/logout": ("POST", self._sign_out),
        }

    def new_connection(self, address: str) -> WebConnection:
        return WebConnection(self, address)

    def log_refusal(self, refusal: Refusal, address: str, detail: str | None = None) -> None:
        level = logging.WARNING if refusal is NO_FILES else logging.INFO
        self.lobby.refusals.add(refusal, level=level, address=address, transport="web", detail=detail)

    def how_to_get_in(self, refusal: Refusal | None) -> messages.LoginMessage:
        rules = self._rules
        command = self._ssh_command if rules.asks_for_key and not rules.open else None
        return messages.LoginMessage(rules.takes_passwords, command, refusal.message if refusal else None)

    async def respond(self, request: HTTPRequest) -> Response | None:
        """The response, or None if one has been streamed.

        Raises Refused, which closes the connection. So the limit on connections bounds guesses too.
        """
        site, place = self.site, request.path.removeprefix(self.site.base)
        asset = site.files.assets.get(place[2:]) if place.startswith("-/") else None
        if request.connection.proxy and not asset:
            await request.connection.admit_forwarded(request.header("x-forwarded-for"))
        if not site.has_host(request.header("host")):
            raise Refused(Refusal(reasons.WRONG_HOST, f"This server answers only at {site.url}"))
        if place.startswith(_FILES) and self.lobby.files:
            return await self._transfer(request, place.removeprefix(_FILES), self.lobby.files)
        method, action = self._actions.get(place, ("GET", None))
        if request.method != method and (action or request.method != "HEAD"):
            return in_words(HTTPStatus.METHOD_NOT_ALLOWED, f"Use {method}.", [("Allow", method)])
        if action:
            if not site.has_origin(request.header("origin")):
                raise Refused(reasons.WRONG_ORIGIN)
            return await action(request)
        if asset:
            return self._asset(request, asset)
        if request.path.startswith(site.base) and "/" not in place:
            return self._page(request, unquote(place))
        if request.path + "/" == site.base:
            return in_words(HTTPStatus.FOUND, site.url, [("Location", site.base)])
        return in_words(HTTPStatus.NOT_FOUND, f"There is nothing here. Try {site.url}")

    def _page(self, request: HTTPRequest, place: str) -> Response:
        # On a closed server every name gets the same answer, so that strangers learn nothing of the apps.
        found = self.browsers.has_place(place) or not self._rules.open
        cookie = self._gate.welcome_guest(request)
        status = HTTPStatus.OK if found else HTTPStatus.NOT_FOUND
        return Response(status, self.site.files.html, "text/html; charset=utf-8", cookie)

    def _asset(self, request: HTTPRequest, asset: Asset) -> Response:
        cache = "max-age=31536000, immutable" if request.query == self.site.files.version else "no-store"
        body, headers = asset.content, [("Vary", "Accept-Encoding")]
        if "gzip" in request.header("accept-encoding").replace(",", " ").split():
            body, headers = asset.gzipped, [*headers, ("Content-Encoding", "gzip")]
        return Response(HTTPStatus.OK, body, asset.kind, headers, cache)

    async def _open_socket(self, request: HTTPRequest) -> Response:
        verdict = await self._gate.judge(request)
        return websocket.accept(request, partial(WebChannel, request.connection, self, verdict))

    async def _transfer(self, request: HTTPRequest, path: str, files: FileRoutes) -> Response | None:
        if request.method not in ("GET", "PUT"):
            return in_words(HTTPStatus.METHOD_NOT_ALLOWED, "Use GET or PUT.", [("Allow", "GET, PUT")])
        # A browser names the origin of a PUT. Of a GET it says only whether another site has asked for it.
        is_own = self.site.has_origin(request.header("origin"))
        if not is_own and (request.method == "PUT" or request.header("sec-fetch-site").endswith("-site")):
            raise Refused(reasons.WRONG_ORIGIN)
        if not (visitor := (await self._gate.judge(request)).visitor):
            raise Refused(reasons.NOT_SIGNED_IN)
        # From here on it counts as a session and not as a handshake, so the connection takes no other request.
        self.admission.discard(request.connection)
        request.is_last = True
        return await Transfer(request, path).respond(self.lobby, files, visitor)

    async def _sign_in(self, request: HTTPRequest) -> Response:
        form = await request.form()
        if "token" in form:
            visitor, refusal = await self.browsers.links.redeem(form["token"]), reasons.SPENT_LINK
        else:
            user, refusal = form.get("user", ""), reasons.WRONG_PASSWORD
            visitor = (
                await self._rules.by_password(user, form.get("password", "")) if 0 < len(user) <= MAX_USER else None
            )
        if visitor is None:
            raise Refused(refusal)
        return in_words(HTTPStatus.OK, "You are signed in.", self._gate.sign_in(visitor))

    async def _sign_out(self, _request: HTTPRequest) -> Response:
        return in_words(HTTPStatus.OK, "You are signed out.", self._gate.sign_out())
