"""One user's session: the lobby, a queue, and a match to play or to watch."""

import sys
from time import monotonic

from curseskit import Event, Key, Message, Session

from .._drawing import hide_cursor
from .referee import DUELS, LOBBY, PRACTICE, Picture
from .view import ArenaView, draw_lobby

#: After this many seconds without a picture, the referee has gone, and the match with it.
PATIENCE = 3.0
ORDERS = {"space": "jump"}
for keys in (("up", "left", "down", "right"), "wasd", "khjl"):
    ORDERS |= zip(keys, "uldr", strict=True)
BACK = (Key("q"), Key("escape"))


async def main(session: Session) -> None:
    session.title = "Cycles"
    hide_cursor(session.screen)
    news = ""
    while choice := await choose(session, news):
        if choice not in (DUELS, PRACTICE):
            news = await attend(session, choice, None)
        elif seat := await wait_in(session, choice):
            news = await attend(session, *seat)


async def read(session: Session, timeout: float | None = None) -> Event | None:
    if (event := await session.read(timeout)) == Key("ctrl+c"):
        sys.exit()
    return event


async def choose(session: Session, news: str) -> str | None:
    """Show the lobby. Returns the topic of the queue or the match that the user picks, or None if they leave."""
    matches: list[tuple[str, list[str]]] = []
    async with session.join(LOBBY):
        while (event := await read(session)) not in BACK:
            match event:
                case Message(data=listed, sender=None):
                    matches = listed
                case Key("enter" | "c" as key):
                    return DUELS if key == "enter" else PRACTICE
                case Key(key) if key in list("123456789"[: len(matches)]):
                    return matches[int(key) - 1][0]
            lines = ["Enter  play somebody", "c      play the computer", "q      leave", ""]
            lines += [f"{number}      watch {' v '.join(names)}" for number, (_, names) in enumerate(matches, 1)]
            draw_lobby(session, news or "Make the other rider crash first.", lines)
    return None


async def wait_in(session: Session, queue: str) -> tuple[str, int] | None:
    """Wait for a match. Returns its topic and the user's side, or None if they give up."""
    async with session.join(queue):
        while (event := await read(session)) not in BACK:
            match event:
                case Message(data={"topic": topic, "players": players}, sender=None) if session.id in players:
                    return topic, players.index(session.id)
            waiting_for = "an opponent" if queue == DUELS else "the referee"
            draw_lobby(session, f"Waiting for {waiting_for}...", ["q      go back"])
    return None


async def attend(session: Session, name: str, side: int | None) -> str:
    """Ride on one side of a match, or with None watch it. Returns a sentence on how it ended."""
    view, orders = ArenaView(session, side), 0
    async with session.join(name) as topic:
        deadline = monotonic() + PATIENCE
        while event := await read(session, deadline - monotonic()):
            match event:
                case Message(data=picture, sender=None):
                    if picture["phase"] == "over":
                        return result(picture, side)
                    view.draw(picture, len(topic.members))
                    deadline, orders = monotonic() + PATIENCE, 0
                case Key(key) if key in ORDERS and side is not None and orders < 3:
                    orders += 1  # Each order wakes every spectator too, so there are only so many in a tick.
                    await topic.publish(ORDERS[key])
                case _ if event in BACK:
                    return ""
    return "The match was called off."


def result(picture: Picture, side: int | None) -> str:
    names, (first, second) = picture["names"], picture["score"]
    if picture["left"] is not None:
        return f"{names[picture['left']]} has left the match."
    if first == second:
        return f"A draw, {first} all."
    winner = int(second > first)
    return f"{'You win' if winner == side else f'{names[winner]} wins'}, {max(first, second)} to {min(first, second)}!"
