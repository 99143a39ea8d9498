"""The app's end of a session, the same for every kind of app."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._pty_modes import DEFAULT_PTY_MODES, PtyModes
from .._terminfo import Terminfo
from .._topics.memberships import TopicBroker
from .inbox import Inbox
from .scheduler import FrameScheduler


@dataclass(slots=True, eq=False)
class SessionIO:
    """Who is here, what they type, and where output goes. Terminals come and go; the SessionIO stays."""

    #: The terminal that the app believes it has. Input from any other is translated to its dialect.
    terminfo: Terminfo
    size: tuple[int, int]
    inbox: Inbox
    scheduler: FrameScheduler
    #: The session's id, or "" for a menu.
    id: str = ""
    #: The address of the terminal that owns the session, or that owned it last.
    address: str = ""
    user: str = ""
    identity: str | None = None
    fingerprint: str | None = None
    #: The user's home, if the app has homes.
    home: Path | None = None
    #: The terminal's height and width in pixels, or zeros if they are not known.
    pixels: tuple[int, int] = (0, 0)
    command: str | None = None
    #: A program's variables: the few that a client may set, and those that say who is there.
    environ: Mapping[str, str] = field(default_factory=dict)
    #: The pty modes of the terminal that started the session.
    pty_modes: PtyModes = DEFAULT_PTY_MODES
    max_pad_cells: int = 50_000_000
    #: The server's topics, or None for a menu.
    topics: TopicBroker | None = None
    #: Set by the host. Called on the event loop with bytes that have just been put in the inbox.
    on_input: Callable[[bytes], None] | None = None
    #: Set by a host that has a terminal driver. It takes all input, and puts in the inbox what its rules leave.
    driver: Callable[[bytes], None] | None = None
    #: Set by the host. Called on the event loop after `size` or `pixels` has changed.
    on_resize: Callable[[], None] | None = None
    #: Set by whoever holds the terminals. Called when `size` has changed, before `on_resize` tells the app.
    on_any_resize: Callable[[], None] | None = None
    #: Set by whoever holds the terminals. Shows the user a sentence for a few seconds.
    on_notice: Callable[[str], None] | None = None
    #: Set by a host that can measure the app. Gives its seconds of CPU and bytes of memory, or None for the unknown.
    usage: Callable[[], Awaitable[tuple[float, int | None] | None]] | None = None

    def feed(self, data: bytes) -> None:
        (self.driver or self.inbox.put)(data)
        if self.on_input:
            self.on_input(data)

    def resize(self, size: tuple[int, int], pixels: tuple[int, int] = (0, 0)) -> None:
        if size != self.size or pixels != self.pixels:
            self.size, self.pixels = size, pixels
            for hook in (self.on_any_resize, self.on_resize):
                if hook:
                    hook()
