"""The board's cards, in SQLite."""

import asyncio
import os
import re
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from typing import NamedTuple, TypeVar

from curseskit_server import Server

LANES = ("To do", "Doing", "Done")
TOPIC = "board"
# Strangers may write here, so everything has a bound.
MAX_CARDS, MAX_TITLE, MAX_NOTES, MAX_AUTHOR = 200, 100, 2000, 32
# An export may be printed on a terminal, which would obey these.
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_SCHEMA = """CREATE TABLE IF NOT EXISTS cards (
    id INTEGER PRIMARY KEY AUTOINCREMENT, lane INTEGER, title TEXT, notes TEXT, author TEXT, rank INTEGER,
    added TEXT DEFAULT (strftime('%Y-%m-%d %H:%M', 'now')))"""
_LAST = "(SELECT coalesce(max(rank), 0) + 1 FROM cards)"
_Result = TypeVar("_Result")


class BoardError(Exception):
    """A change cannot be made. The message is for the user."""


class Card(NamedTuple):
    lane: int
    title: str
    notes: str = ""
    author: str = ""
    id: int = 0
    added: str = ""


def checked(card: Card) -> Card:
    """The card without spare white space. Raises BoardError if its text cannot be stored whole."""
    title, notes, author = card.title.strip(), card.notes.rstrip(), card.author.strip()
    if "\n" in title + author:
        raise BoardError("Only notes may have several lines. Is a quote left open?")
    if control := CONTROL.search(title + notes + author):
        raise BoardError(f"A card cannot hold the control character U+{ord(control[0]):04X}.")
    if not 0 < len(title) <= MAX_TITLE:
        raise BoardError(f"A title must have 1 to {MAX_TITLE} characters.")
    if len(notes) > MAX_NOTES:
        raise BoardError(f"Notes may have {MAX_NOTES} characters at most.")
    if len(author) > MAX_AUTHOR:
        raise BoardError(f"An author's name may have {MAX_AUTHOR} characters at most.")
    return card._replace(title=title, notes=notes, author=author)


class Store:
    """Runs each query on one thread, since SQLite blocks, and announces each change on the topic."""

    def __init__(self, database: sqlite3.Connection, thread: ThreadPoolExecutor, server: Server) -> None:
        self._database, self._thread, self._server = database, thread, server
        self._cards: list[Card] = []
        self._version: object = None

    async def cards(self) -> list[Card]:
        def read() -> list[Card]:
            # Every session asks after every change, and only the first of them needs a query.
            version = self._database.execute("PRAGMA data_version").fetchone(), self._database.total_changes
            if version != self._version:
                rows = self._database.execute(f"SELECT {', '.join(Card._fields)} FROM cards ORDER BY rank")
                self._cards, self._version = [Card(*row) for row in rows], version
            return self._cards

        return await self._run(read)

    async def add(self, cards: Iterable[Card]) -> None:
        sql = f"INSERT INTO cards (lane, title, notes, author, rank) VALUES (?, ?, ?, ?, {_LAST})"
        await self._change(sql, *(checked(card)[:4] for card in cards))

    async def rename(self, card: Card, title: str) -> None:
        title = checked(card._replace(title=title)).title
        await self._change("UPDATE cards SET title = ? WHERE id = ?", (title, card.id))

    async def set_notes(self, card: Card, notes: str) -> Card:
        """Change a card's notes, unless somebody else has. Returns the card as it now is."""
        notes = checked(card._replace(notes=notes)).notes
        await self._change("UPDATE cards SET notes = ? WHERE id = ? AND notes = ?", (notes, card.id, card.notes))
        return card._replace(notes=notes)

    async def move(self, card: Card, lane: int) -> None:
        await self._change(f"UPDATE cards SET lane = ?, rank = {_LAST} WHERE id = ?", (lane, card.id))

    async def swap(self, card: Card, other: Card) -> None:
        sql = "UPDATE cards SET rank = (SELECT sum(rank) FROM cards WHERE id IN (?, ?)) - rank WHERE id IN (?, ?)"
        await self._change(sql, (card.id, other.id) * 2)

    async def delete(self, card: Card) -> None:
        await self._change("DELETE FROM cards WHERE id = ?", (card.id,))

    async def _change(self, sql: str, *rows: tuple[object, ...]) -> None:
        loop = asyncio.get_running_loop()

        def write() -> None:
            with self._database:  # An exception undoes the whole change.
                if self._database.executemany(sql, rows).rowcount < len(rows):
                    raise BoardError("Somebody else has just changed that card.")
                if self._database.execute("SELECT count(*) FROM cards").fetchone()[0] > MAX_CARDS:
                    raise BoardError(f"The board holds {MAX_CARDS} cards at most. Delete some first.")
            asyncio.run_coroutine_threadsafe(self._server.publish(TOPIC, "changed"), loop)

        await self._run(write)

    async def _run(self, work: Callable[[], _Result]) -> _Result:
        try:
            # With the shield, a change is made and announced even if its user leaves meanwhile.
            return await asyncio.shield(asyncio.wrap_future(self._thread.submit(work)))
        except sqlite3.DatabaseError as problem:
            raise BoardError(f"The database failed: {problem}.") from problem


@asynccontextmanager
async def lifespan(server: Server) -> AsyncIterator[Store]:
    path = os.environ.get("BOARD_DB") or server.state_folder / "board.db"
    with closing(sqlite3.connect(path, check_same_thread=False)) as database:
        database.execute(_SCHEMA)
        with ThreadPoolExecutor(1) as thread:
            yield Store(database, thread, server)
