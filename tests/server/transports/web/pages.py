"""A stand-in for a browser, which speaks HTTP and the page's messages with no page, and an app to try it on."""

import asyncio
import json
import os
import secrets
import socket
from contextlib import AsyncExitStack, closing, suppress
from http.client import HTTPConnection
from http.cookies import SimpleCookie
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.asyncio.client import connect as connect_socket
from websockets.exceptions import ConnectionClosed

from curseskit._internal import Emulator
from curseskit_clients import connect
from curseskit_server import Guests, serve
from curseskit_server._transports.web.page_files import FOLDER
from tests.support import missing, until


def require_page():
    if not (FOLDER / "page.js").exists():
        missing("the page, which the install builds with npm,")


async def notes(session):
    """Shows who is there and what they have typed."""
    typed, window = "", session.stdscr
    while True:
        window.erase()
        window.addstr(1, 0, f"user {session.user} is {session.identity} from {session.address}.")
        window.addstr(3, 0, f"session {session.id} in {os.getpid()} at {window.getmaxyx()}")
        window.addstr(4, 0, f"typed [{typed}]")
        window.refresh()
        name = getattr(await session.read(), "name", "")
        if name in ("0", "3"):
            return int(name)
        typed += name


class Site(AsyncExitStack):
    """The servers, browsers and terminals of one test."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    async def serve(self, app=notes, *, auth=Guests(), **options):  # noqa: B008 (it is frozen)
        options = {"port": 0, "web_port": 0, "host_key": self.folder / "host_key"} | options
        self.server = await self.enter_async_context(serve(app, auth=auth, **options))
        return self.server

    def browser(self, server=None, **options):
        server = server or self.server
        return Browser(self, server.web_url, **{"port": server.web_port} | options)

    def ssh(self, server=None, **options):
        server = server or self.server
        return self.enter_async_context(connect("127.0.0.1", server.port, check_host_key=False, **options))

    async def link(self, command, server=None, **options):
        """The link that a command prints."""
        terminal = await self.ssh(server, command=command, term=None, **options)
        assert await terminal.wait() == 0, terminal.stderr
        return terminal.received.decode().strip()


def fragment_of(link):
    return dict(parse_qsl(urlsplit(link).fragment))


class Browser:
    """Has cookies, and reaches `url` at a port of 127.0.0.1, from the address `source`."""

    def __init__(self, stack, url, *, port, source="127.0.0.1", tls=None, headers=(), preamble=b""):
        self.cookies, self.port, self.headers = {}, port, dict(headers)
        self._stack, self._url, self._source, self._tls, self._preamble = stack, urlsplit(url), source, tls, preamble

    def _socket(self):
        sock = socket.create_connection(("127.0.0.1", self.port), 30, (self._source, 0))
        sock.sendall(self._preamble)
        return sock

    def _headers(self):
        cookies = "; ".join(map("=".join, self.cookies.items()))
        return {"Origin": f"{self._url.scheme}://{self._url.netloc}", "Cookie": cookies} | self.headers

    async def request(self, place="", form=None, *, method=None, body=None, **headers):
        """The response, with its `body`. `place` is relative to the site's URL."""

        def exchange():
            with closing(HTTPConnection(self._url.netloc)) as connection:
                sock = self._socket()
                connection.sock = self._tls.wrap_socket(sock, server_hostname=self._url.hostname) if self._tls else sock
                path, sent = place if place[:1] == "/" else self._url.path + place, urlencode(form) if form else body
                connection.request(method or ("POST" if form else "GET"), path, sent, self._headers() | headers)
                response = connection.getresponse()
                response.body = response.read()
                return response

        response = await asyncio.to_thread(exchange)
        self.cookies |= {name: each.value for name, each in SimpleCookie(response.getheader("Set-Cookie")).items()}
        return response

    async def sign_in(self, link):
        return (await self.request("-/login", {"token": fragment_of(link)["login"]})).status

    async def socket(self):
        address = f"{'wss' if self._tls else 'ws'}://{self._url.netloc}{self._url.path}-/socket"
        options = {"sock": self._socket(), "ssl": self._tls, "additional_headers": self._headers(), "max_size": None}
        opened = await connect_socket(address, ping_interval=None, **options)
        self._stack.callback(opened.transport.abort)
        return opened

    async def open(self, place="", **opening):
        """Load the page, and do what it does."""
        await self.request(place)
        tab = Tab(self, {"place": place, "purpose": "start", "ticket": secrets.token_hex(16)} | opening)
        await tab.connect()
        return tab

    def watch(self, link):
        return self.open("watch", share=fragment_of(link)["share"])


class Tab:
    """One page. `said` has the server's last message of each type."""

    def __init__(self, browser, opening):
        self._browser, self._opening = browser, {"rows": 24, "cols": 100} | opening
        #: While this is a list, pings gather in it, as in a page that has yet to draw what came before them.
        self.unanswered = None
        self.said = {}

    async def connect(self, **changes):
        self.socket = await self._browser.socket()
        self.said, self.room, self.size, self._emulator = {}, 0, 0, Emulator(24, 100)
        self.closed = asyncio.create_task(self._read(self.socket))
        await self.tell("open", **self._opening | changes)

    async def come_back(self, purpose="return"):
        await self.connect(purpose=purpose, session=self.last_session)

    def cut(self):
        self.socket.transport.abort()

    async def _read(self, socket):
        with suppress(ConnectionClosed):
            async for data in socket:
                if socket is not self.socket:
                    continue
                if isinstance(data, bytes):
                    self.size += len(data)
                    self._emulator.feed(data)
                    continue
                message = json.loads(data)
                self.said[message["type"]] = message
                self.room += message.get("bytes", 0)
                if session := message.get("session"):
                    self.last_session = session["id"]
                if message["type"] == "ping" and self.unanswered is not None:
                    self.unanswered.append(message)
                elif message["type"] == "ping":
                    await self.tell("pong")

    async def tell(self, kind, **fields):
        with suppress(ConnectionClosed):
            await self.socket.send(json.dumps({"type": kind, **fields}))

    async def type(self, text):
        data = text.encode()
        while data:
            piece = data[: min(await until(lambda: self.room), 16 * 1024)]
            data, self.room = data[len(piece) :], self.room - len(piece)
            await self.socket.send(piece)

    @property
    def text(self):
        return "\n".join(self._emulator.frame().text)

    @property
    def session(self):
        return self.said.get("session", {}).get("session") or {}

    async def until(self, condition):
        with suppress(TimeoutError):
            await until(lambda: condition() or self.closed.done(), 30)
        assert condition(), f"It did not happen. The server said {self.said}, and the screen is:\n{self.text}"

    async def expect(self, text):
        await self.until(lambda: text in self.text)
        return self.text

    async def hears(self, kind):
        await self.until(lambda: kind in self.said)
        return self.said[kind]

    async def ending(self):
        end = await self.hears("end")
        return end["status"], end["message"]
