"""A chat room. Sessions share one process and one event loop, so the room is an ordinary object with no locks."""

import asyncio
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

import curseskit as ck
from curseskit import Key, Paste, Session
from curseskit.text import LineEditor, clean, clip, width, wrap

from ._drawing import color, put

HISTORY, MESSAGE_LENGTH, NAME_WIDTH = 200, 400, 12
NAME_COLORS = (ck.COLOR_CYAN, ck.COLOR_YELLOW, ck.COLOR_MAGENTA, ck.COLOR_GREEN, ck.COLOR_RED)


class Message(NamedTuple):
    author: str  # "" for the room's own notices
    text: str


class Room:
    def __init__(self) -> None:
        self.messages: deque[Message] = deque(maxlen=HISTORY)
        self.members: dict[str, Member] = {}

    def say(self, author: str, text: str) -> None:
        self.messages.append(Message(author, text))
        for member in self.members.values():
            member.changed.set()

    async def join(self, session: Session) -> None:
        wanted = clip(clean(session.user[:40]).strip(), NAME_WIDTH) or "guest"
        names = (wanted if n == 1 else clip(wanted, NAME_WIDTH - len(str(n))) + str(n) for n in count(1))
        name = next(name for name in names if name not in self.members)
        member = self.members[name] = Member(self, session, name)
        self.say("", f"{name} joined")
        try:
            async with asyncio.TaskGroup() as tasks:
                drawing = tasks.create_task(member.keep_drawing())
                await member.read_keys()
                drawing.cancel()
        finally:  # A lost connection cancels this task, and so comes here too.
            del self.members[name]
            self.say("", f"{name} left")


class Member:
    def __init__(self, room: Room, session: Session, name: str) -> None:
        self.room, self.session, self.name = room, session, name
        self.colors = [color(session.screen, number) for number in NAME_COLORS]
        self.changed = asyncio.Event()
        self.editor = LineEditor(limit=MESSAGE_LENGTH)
        self.scrolled = 0
        self.messages: Sequence[Message] = ()

    async def read_keys(self) -> None:
        async for event in self.session:
            page = max(self.session.stdscr.getmaxyx()[0] - 4, 1)
            scrolls = {"up": 1, "down": -1, "pageup": page, "pagedown": -page}
            match event:
                case Key(name="ctrl+c" | "ctrl+d"):
                    return
                case Key(name="enter"):
                    if line := self.editor.text.strip():
                        self.room.say(self.name, line)
                    self.editor.text, self.scrolled = "", 0
                case Key(name=key) if key in scrolls:
                    self.scrolled = max(self.scrolled + scrolls[key], 0)
                case Key(text=text) | Paste(text=text):
                    if len(self.editor.text) + len(text) > MESSAGE_LENGTH:
                        self.session.screen.beep()
                    self.editor.handle(event)
            self.changed.set()

    async def keep_drawing(self) -> None:
        """However busy the room is, draw no more often than this user's link can show."""
        while await self.changed.wait():
            self.changed.clear()
            self.draw()
            await self.session.drain()

    def draw(self) -> None:
        window, members = self.session.stdscr, self.room.members
        rows, cols = window.getmaxyx()
        height = max(rows - 3, 0)
        log_cols = cols - NAME_WIDTH - 3 if cols >= 50 else cols
        window.erase()
        put(window, 0, 0, f" chat  {len(members)} here  PgUp: history  Ctrl-C: leave".ljust(cols), ck.A_REVERSE)

        if not self.scrolled:  # New messages must not move the old ones that somebody is reading.
            self.messages = list(self.room.messages)
        lines = list(islice(self.lines_from_newest(log_cols), self.scrolled + height))
        if self.scrolled and len(lines) <= height:  # There is nothing to scroll back to.
            self.changed.set()
        self.scrolled = max(len(lines) - height, 0)
        for y, (x, author, text, attrs) in zip(range(height, 0, -1), lines[self.scrolled :], strict=False):
            put(window, y, 1, author, self.look_of(author))
            put(window, y, x, text, attrs)

        if height:
            window.hline(rows - 2, 0, ck.ACS_HLINE, cols)
            if self.scrolled:
                put(window, rows - 2, 2, " more below ")
        if height and log_cols < cols:
            window.vline(1, log_cols, ck.ACS_VLINE, height)
            window.addch(rows - 2, log_cols, ck.ACS_BTEE)
            for y, name in enumerate(islice(members, height), 1):
                put(window, y, log_cols + 2, name, self.look_of(name))

        prompt = f" {self.name}> " if cols >= 30 else ">"
        put(window, rows - 1, 0, prompt, self.look_of(self.name))
        self.editor.draw(window, rows - 1, width(prompt))
        window.noutrefresh()

    def lines_from_newest(self, cols: int) -> Iterator[tuple[int, str, str, int]]:
        for author, text in reversed(self.messages):
            x = width(author) + 2 if author else 1
            for index, line in reversed(list(enumerate(wrap(text, max(cols - x - 1, 2))))):
                yield x, "" if index else author, line, 0 if author else ck.A_DIM

    def look_of(self, name: str) -> int:
        return self.colors[sum(name.encode()) % len(self.colors)] | ck.A_BOLD


main = Room().join
