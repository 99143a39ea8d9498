"""What the page and the server say on the WebSocket. Keys and output are binary messages, and these go as JSON."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..._sessions.channel import SessionStatus

_Cells = Annotated[int, Meta(ge=0, le=1_000_000)]
_Token = Annotated[str, Meta(min_length=16, max_length=128)]


class PageMessage(Struct, tag=lambda name: name.removesuffix("Message").lower()):
    """The JSON of an OpenMessage has the "type" "open", and so on."""


# From the page.


class OpenMessage(PageMessage):
    """The first message."""

    #: The last part of the page's path, percent-encoded: an app's name, "watch", or nothing.
    place: str
    #: "start" prefers `session` to a new one, "return" wants no other, and "attach" prefers any of the user's.
    purpose: Literal["start", "return", "attach"]
    #: The tab's secret, which a reload keeps.
    ticket: _Token
    rows: _Cells
    cols: _Cells
    #: The id of the session that the tab had last.
    session: Annotated[str, Meta(max_length=64)] | None = None
    #: The token in a link for watching.
    share: Annotated[str, Meta(max_length=128)] | None = None


class ResizeMessage(PageMessage):
    rows: _Cells
    cols: _Cells


class PongMessage(PageMessage):
    """The page has drawn all that came before the oldest ping."""


class ShareMessage(PageMessage):
    """Asks for the link by which the session is watched."""


class UnshareMessage(PageMessage):
    """Revokes that link."""


FromPage = OpenMessage | ResizeMessage | PongMessage | ShareMessage | UnshareMessage


# From the server.


class WelcomeMessage(PageMessage):
    """The browser is let in."""

    user: str
    #: Whether it has a login that it could give up.
    signed_in: bool
    banner: str | None
    #: Seconds between AliveMessages, or 0 if there are none.
    keepalive: float
    #: The apps in whose homes this user can list, download and upload files.
    homes: list[str]


class LoginMessage(PageMessage):
    """The browser is not let in, and this is how it may be."""

    password: bool
    command: str | None
    problem: str | None


class RoomMessage(PageMessage):
    """The page may send this much more input. So input waits there, and a pong never waits behind it."""

    bytes: int


class SessionMessage(PageMessage):
    session: SessionStatus | None


class SharedMessage(PageMessage):
    url: str


class PingMessage(PageMessage):
    pass


class AliveMessage(PageMessage):
    """Lets the page tell a quiet link from a dead one, since it cannot see the WebSocket's own pings."""


class EndMessage(PageMessage):
    """The last message. Without it the page takes the link to be lost, and comes back."""

    status: int
    message: str | None
