"""A chat room. Its members meet in a topic, so it is one room however many processes and machines serve it."""

import asyncio
from collections import deque
from functools import lru_cache
from itertools import islice
from math import inf
from time import monotonic

import curseskit as ck
from curseskit import Gap, Key, Member, Message, Paste, Presence, Resize, Session
from curseskit.text import LineEditor, clean, clip, width, wrap

from ._drawing import put

HISTORY, SHOWN_TO_NEWCOMERS, MESSAGE_LENGTH, NAME_WIDTH = 200, 20, 400, 12
#: Each message is drawn for every member, so after a burst a sender is held to this many a second.
BURST, RATE = 30, 5
NAME_COLORS = (ck.COLOR_CYAN, ck.COLOR_YELLOW, ck.COLOR_MAGENTA, ck.COLOR_GREEN, ck.COLOR_RED)


async def main(session: Session) -> None:
    # A topic keeps nothing, so a newcomer has one of their own, on which an earlier member tells them what was said.
    async with session.join(f"chat {session.id}") as own, session.join("chat") as topic:
        view, caught_up, due = ChatView(session, topic.members), False, -inf
        async for event in session:
            match event:
                case Message(topic=own.name, data=earlier) if earlier and not caught_up:
                    view.said, caught_up = deque([*map(tuple, earlier), *view.said], HISTORY), True
                    view.lay_out()
                case Message(data=str(text), sender=sender, missed=missed):
                    if missed:
                        view.add("", f"{missed} missed")
                    view.add(view.names.get(sender.id, "?") if sender else "", text[:MESSAGE_LENGTH])
                case Gap(topic="chat"):
                    view.add("", "a server was out of reach, so you may have missed something")
                case Presence(topic="chat", joined=joined, left=left):
                    for member in left:
                        view.add("", f"{view.names.pop(member.id, '?')} left")
                    greets_newcomers = next(iter(view.names), None) == session.id
                    for member in joined:
                        if greets_newcomers and member.id != session.id:
                            async with session.join(f"chat {member.id}") as theirs:
                                await theirs.publish([each for each in view.said if each[0]][-SHOWN_TO_NEWCOMERS:])
                        view.add("", f"{view.enrol(member)} joined")
                case Key("ctrl+c" | "ctrl+d"):
                    return
                case Key("enter"):
                    if line := view.editor.text.strip():
                        due = max(due, monotonic() - BURST / RATE) + 1 / RATE
                        await asyncio.sleep(due - monotonic())
                        await topic.publish(line)
                    view.editor.text, view.scrolled = "", 0
                case Key("up" | "down" | "pageup" | "pagedown" as key):
                    step = max(view.height - 1, 1) if key.startswith("page") else 1
                    view.scrolled += step if key.endswith("up") else -step
                case Key(text=text) | Paste(text=text):
                    if len(view.editor.text) + len(text) > MESSAGE_LENGTH:
                        session.screen.beep()
                    view.editor.handle(event)
                case Resize():
                    view.lay_out()
            view.draw(only_log=isinstance(event, Message))


@lru_cache(HISTORY)
def lines_of(author: str, text: str, cols: int) -> list[tuple[str, str]]:
    """A message as pairs of a margin and a line. Members whose terminals are equally wide share the work."""
    margin = clip(f" {author} " if author else " ", cols - 2)
    lines = wrap(clean(text), max(cols - width(margin), 2)) if cols >= 2 else []
    return [(" " * width(margin) if index else margin, line) for index, line in enumerate(lines)]


class ChatView:
    """One member's screen. The log is a pad, so a new message costs its own lines and not the whole screen."""

    def __init__(self, session: Session, members: tuple[Member, ...]) -> None:
        self.session, self.editor = session, LineEditor(limit=MESSAGE_LENGTH)
        self.looks = [session.screen.style(fg=number, bold=True) for number in NAME_COLORS]
        self.said: deque[tuple[str, str]] = deque(maxlen=HISTORY)
        self.names: dict[str, str] = {}
        for member in members:
            self.enrol(member)
        self.lay_out()

    def enrol(self, member: Member) -> str:
        """Give a member a name. One that is taken gets a part of the session's id."""
        name = clip(clean(member.user[:40]).strip(), NAME_WIDTH) or "guest"
        distinct = f"{clip(name, NAME_WIDTH - 4)}#{member.id[:3]}" if name in self.names.values() else name
        return self.names.setdefault(member.id, distinct)

    def look_of(self, name: str) -> int:
        return self.looks[sum(name.encode()) % len(self.looks)]

    def lay_out(self) -> None:
        self.rows, self.cols = self.session.stdscr.getmaxyx()
        self.height, self.scrolled = max(self.rows - 3, 0), 0
        self.log, self.end = self.session.screen.newpad(2 * (HISTORY + self.height), self.cols), self.height
        self.log.scrollok(True)
        for _ in range(len(self.said)):
            self.add(*self.said.popleft())

    def add(self, author: str, text: str) -> None:
        """Add a message to the log, or with no author a notice."""
        self.said.append((author, text))
        for name, rest in lines_of(author, text, self.cols - 1):
            if self.end == 2 * (HISTORY + self.height):
                self.log.scroll(HISTORY)
                self.end -= HISTORY
            self.log.addstr(self.end, 0, name, self.look_of(author))
            self.log.addstr(rest, 0 if author else ck.A_DIM)
            self.end += 1
            self.scrolled += self.scrolled > 0  # New lines must not move the old ones that somebody is reading.

    def draw(self, only_log: bool) -> None:
        window, rows, cols = self.session.stdscr, self.rows, self.cols
        self.scrolled = max(min(self.scrolled, self.end - 2 * self.height, HISTORY), 0)
        if not only_log:
            window.move(rows - 1, 0)
            window.clrtoeol()
            put(window, 0, 0, f" chat  {len(self.names)} here  PgUp: history  Ctrl-C: leave".ljust(cols), ck.A_REVERSE)
            if self.height:
                window.hline(rows - 2, 0, ck.ACS_HLINE, cols)
                names = ", ".join(islice(self.names.values(), cols // 3))
                put(window, rows - 2, 1, clip(f" {'more below' if self.scrolled else names} ", cols - 2, ellipsis="…"))
            prompt = f" {self.names[self.session.id]}> " if cols >= 30 else ">"
            put(window, rows - 1, 0, prompt, self.look_of(self.names[self.session.id]))
            self.editor.draw(window, rows - 1, width(prompt))
            window.noutrefresh()
        if self.height:
            self.log.noutrefresh(self.end - self.height - self.scrolled, 0, 1, 0, self.height, cols - 1)
        window.noutrefresh()  # The window that is staged last places the cursor.
