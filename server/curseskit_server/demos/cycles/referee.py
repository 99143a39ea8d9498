"""The referee, which pairs those who wait and runs their matches. It is a singleton: one for all workers and replicas.

To wait is to be a member of a queue's topic, so a referee that has just started knows at once who is waiting.
"""

import asyncio
import secrets
from itertools import islice
from random import Random
from time import monotonic
from typing import Literal, TypedDict

from curseskit import Gap, Member, Message, Presence, Topic
from curseskit.text import clean, clip
from curseskit_server import Server

from .rules import Round, computers_order

LOBBY, DUELS, PRACTICE = "cycles", "cycles duels", "cycles practice"
TICK = 1 / 20
COUNTDOWN, WRECK, TIME_TO_COME = 36, 24, 100  # In ticks.
WINS, MAX_ROUNDS = 3, 7
Phase = Literal["countdown", "ride", "wreck", "over"]


class Picture(TypedDict):
    """All that a screen shows of a match. Each tick sends a whole one, so a spectator may come at any time."""

    names: list[str]
    score: list[int]
    round: int
    phase: Phase
    #: The ticks since the phase began.
    clock: int
    trails: list[str]
    recharge: list[int]
    crashed: list[bool]
    #: The side that has left the match, if one has.
    left: int | None


async def run_referee(server: Server, state: object) -> None:
    async with server.join(LOBBY) as lobby, asyncio.TaskGroup() as tasks:
        matchmaker = Matchmaker(server, lobby, tasks)
        tasks.create_task(matchmaker.serve(DUELS, 2))
        tasks.create_task(matchmaker.serve(PRACTICE, 1))
        await matchmaker.announce()
        async for event in lobby:
            if isinstance(event, Gap) or (isinstance(event, Presence) and event.joined):
                await matchmaker.announce()


class Matchmaker:
    def __init__(self, server: Server, lobby: Topic, tasks: asyncio.TaskGroup) -> None:
        self._server, self._lobby, self._tasks = server, lobby, tasks
        self._matches: dict[str, Match] = {}  # By topic.
        self._playing: set[str] = set()  # The ids of sessions.

    async def announce(self) -> None:
        await self._lobby.publish([(name, match.names) for name, match in islice(self._matches.items(), 9)])

    async def serve(self, name: str, people: int) -> None:
        """Start a match whenever a queue has enough people for one."""
        async with self._server.join(name) as queue:
            while True:
                waiting = [member for member in queue.members if member.id not in self._playing]
                for start in range(0, len(waiting) - people + 1, people):
                    players = waiting[start : start + people]
                    self._playing.update(player.id for player in players)
                    self._tasks.create_task(self._hold(queue, players))
                # Somebody may be back in the queue before their match is cleared away.
                await queue.read(0.25 if len(queue.members) >= people else None)

    async def _hold(self, queue: Topic, players: list[Member]) -> None:
        name, ids = f"cycles {secrets.token_hex(8)}", [player.id for player in players]
        async with self._server.join(name) as topic:
            match = self._matches[name] = Match(topic, players)
            await queue.publish({"topic": name, "players": ids})
            await self.announce()
            await match.run()
        del self._matches[name]
        self._playing.difference_update(ids)
        await self.announce()


class Match:
    """Rounds between two people, or one and the computer, until a side has won or left."""

    def __init__(self, topic: Topic, players: list[Member]) -> None:
        self.names = [*(clip(clean(player.user[:40]).strip(), 12) or "guest" for player in players), "computer"][:2]
        self._topic = topic
        self._sides = {player.id: side for side, player in enumerate(players)}
        self._score, self._number, self._round = [0, 0], 0, Round()
        self._left: int | None = None
        self._luck = Random()
        self._due = monotonic()

    async def run(self) -> None:
        for _ in range(TIME_TO_COME):
            if self._absent() is None:
                break
            await self._tick("countdown", 0)
        self._left = self._absent()
        while self._left is None and max(self._score) < WINS and self._number < MAX_ROUNDS:
            await self._play_round()
        await self._show("over", 0)

    async def _play_round(self) -> None:
        self._number, self._round = self._number + 1, Round()
        for clock in range(COUNTDOWN):
            await self._tick("countdown", clock)
        while not self._round.over:
            if (absent := self._absent()) is not None:
                self._left = absent
                return
            if len(self._sides) == 1:
                self._round.riders[1].obey(computers_order(self._round, 1, self._luck))
            self._round.step()
            await self._tick("ride", 0)
        for side, rider in enumerate(self._round.riders):
            self._score[side] += not rider.crashed
        for clock in range(WRECK):
            await self._tick("wreck", clock)

    def _absent(self) -> int | None:
        here = {member.id for member in self._topic.members}
        return next((side for player, side in self._sides.items() if player not in here), None)

    async def _tick(self, phase: Phase, clock: int) -> None:
        """Show the match, and take the players' orders until the next tick is due."""
        await self._show(phase, clock)
        self._due = max(self._due + TICK, monotonic() + TICK / 5)  # A late referee does not race to catch up.
        while (left := self._due - monotonic()) > 0:
            event = await self._topic.read(left)
            if isinstance(event, Message) and event.sender and event.sender.id in self._sides and phase == "ride":
                self._round.riders[self._sides[event.sender.id]].obey(event.data)

    async def _show(self, phase: Phase, clock: int) -> None:
        riders = self._round.riders
        picture = Picture(
            names=self.names,
            score=self._score,
            round=self._number,
            phase=phase,
            clock=clock,
            trails=[rider.trail for rider in riders],
            recharge=[rider.recharge for rider in riders],
            crashed=[rider.crashed for rider in riders],
            left=self._left,
        )
        await self._topic.publish(picture)
