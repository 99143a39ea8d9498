"""One user's session: what each key does."""

import asyncio
import logging
import sys

from curseskit import ALL_MOUSE_EVENTS, Event, Gap, Key, Message, Mouse, Paste, Session, Topic
from curseskit.text import LineEditor, clean

from .editor import edit_notes
from .store import LANES, MAX_AUTHOR, MAX_TITLE, TOPIC, BoardError, Card, Store
from .view import BoardView

_HELP = "a add  r rename  e notes  d delete  y copy  shift+arrows move  q quit"
#: Each key's step in lanes and in rows. With shift, the card goes along.
_STEPS = {"left": (-1, 0), "down": (0, 1), "up": (0, -1), "right": (1, 0)}
_STEPS |= dict(zip("hjkl", _STEPS.values(), strict=True))


async def main(session: Session) -> None:
    session.title = "Board"
    session.screen.mousemask(ALL_MOUSE_EVENTS)
    async with session.join(TOPIC) as topic:
        try:
            await BoardControls(session, topic).run()
        except BoardError as problem:
            session.print(problem)
            sys.exit(1)


class BoardControls:
    def __init__(self, session: Session, topic: Topic) -> None:
        self._session, self._topic = session, topic
        self._store: Store = session.state
        self._view = BoardView(session)
        self._held: Card | None = None

    async def run(self) -> None:
        self._view.update(await self._store.cards())
        self._view.light = await self._session.has_dark_background() is False
        footer = _HELP
        while (event := await self._read(footer)) not in (Key("q"), Key("ctrl+c")):
            if isinstance(event, Key | Mouse):
                try:
                    said = await (self._press(event.name) if isinstance(event, Key) else self._drag(event))
                    footer = said or _HELP
                except BoardError as problem:
                    footer = str(problem)
                    if problem.__cause__:
                        logging.getLogger("board").error("%s", problem.__cause__)

    async def _press(self, key: str) -> str | None:
        """Act on a key, and return anything that the user should be told."""
        view, store, card = self._view, self._store, self._view.selected
        lanes, rows = _STEPS.get(key.removeprefix("shift+").lower(), (0, 0))
        lane, row = view.lane + lanes, view.row + rows
        if key in _STEPS:
            view.select(lane, row)
            return None
        if key == "a" and (title := await self._ask("New card: ")):
            await store.add([Card(lane, title, author=clean(self._session.user)[:MAX_AUTHOR])])
            view.update(await store.cards())
            view.select(lane, len(view.lanes[lane]))
        elif card is None:
            return None
        elif key == "y":
            self._session.copy(f"{card.title}\n{card.notes}".rstrip())
            return "Copied."
        elif key == "r" and (title := await self._ask("Title: ", card.title)):
            await store.rename(card, title)
        elif key in ("e", "enter"):
            await edit_notes(self._session, store, card)
        elif key == "d" and await self._read("Delete this card? y/n") == Key("y"):
            await store.delete(card)
        elif lanes and 0 <= lane < len(LANES):
            await store.move(card, lane)
        elif rows and 0 <= row < len(view.lanes[lane]):
            await store.swap(card, view.lanes[lane][row])
        else:
            return None
        await asyncio.sleep(0.03)  # Every change makes every user's screen be drawn, so nobody may make too many.
        view.update(await store.cards())
        return None

    async def _drag(self, mouse: Mouse) -> None:
        """A press selects a card, and a release over another lane moves it there."""
        lane, card = self._view.at(mouse.y, mouse.x)
        held, self._held = self._held, None
        if (mouse.button, mouse.action) == ("left", "press") and card:
            self._held = card
            self._view.select(lane, self._view.lanes[lane].index(card))
        elif mouse.action == "release" and held and held.lane != lane:
            await self._store.move(held, lane)
            await asyncio.sleep(0.03)
            self._view.update(await self._store.cards())

    async def _ask(self, label: str, text: str = "") -> str:
        """Let the user edit a line. Returns "" if they give up."""
        editor = LineEditor(text, limit=MAX_TITLE)
        while (event := await self._read(label, editor)) != Key("enter"):
            if event in (Key("escape"), Key("ctrl+c")):
                return ""
            editor.handle(event)
        return editor.text.strip()

    async def _read(self, footer: str, editor: LineEditor | None = None) -> Event:
        """Keep the screen up to date until the user presses a key, pastes or uses the mouse."""
        failure = ""
        while True:
            self._view.draw(failure or "Board", self._topic.members, footer, editor)
            event = await anext(self._session)
            if isinstance(event, Key | Paste | Mouse):
                return event
            if isinstance(event, Message | Gap):
                try:
                    self._view.update(await self._store.cards())
                    failure = ""
                except BoardError as problem:
                    failure = str(problem)
