"""One round of the game, and the computer's way of riding. Nothing here knows of time, screens or topics."""

from collections import deque
from dataclasses import dataclass, field
from random import Random

Spot = tuple[int, int]  # x, y

WIDTH, HEIGHT = 78, 42
STARTS = ((10, 14), (WIDTH - 11, HEIGHT - 15))
STEPS = {"u": (0, -1), "d": (0, 1), "l": (-1, 0), "r": (1, 0)}
OPPOSITE = dict(zip("udlr", "durl", strict=True))
JUMP, RECHARGE = 5, 60  # In steps.


def ahead(spot: Spot, heading: str, steps: int = 1) -> Spot:
    x, y = STEPS[heading]
    return spot[0] + x * steps, spot[1] + y * steps


def inside(spot: Spot) -> bool:
    return 0 <= spot[0] < WIDTH and 0 <= spot[1] < HEIGHT


@dataclass
class Rider:
    spot: Spot
    heading: str
    #: A letter of STEPS for each step so far. A capital is a step through the air, which leaves no wall.
    trail: str = ""
    #: Each step takes one, so two quick keys make a U-turn.
    turns: deque[str] = field(default_factory=deque)
    recharge: int = 0
    crashed: bool = False

    @property
    def in_the_air(self) -> bool:
        return self.recharge > RECHARGE - JUMP

    def obey(self, order: object) -> None:
        last = self.turns[-1] if self.turns else self.heading
        if order == "jump":
            self.recharge = self.recharge or RECHARGE + 1
        elif isinstance(order, str) and order in STEPS and order not in (last, OPPOSITE[last]) and len(self.turns) < 3:
            self.turns.append(order)

    def move(self) -> None:
        self.heading = self.turns.popleft() if self.turns else self.heading
        self.spot, self.recharge = ahead(self.spot, self.heading), max(self.recharge - 1, 0)
        self.trail += self.heading.upper() if self.in_the_air else self.heading


class Round:
    def __init__(self) -> None:
        self.riders = Rider(STARTS[0], "r"), Rider(STARTS[1], "l")
        self.walls = set(STARTS)

    @property
    def over(self) -> bool:
        return any(rider.crashed for rider in self.riders)

    def is_free(self, spot: Spot) -> bool:
        return inside(spot) and spot not in self.walls

    def step(self) -> None:
        for rider in self.riders:
            rider.move()
        grounded = [rider.spot for rider in self.riders if not rider.in_the_air]
        for rider in self.riders:
            clear = self.is_free(rider.spot) and grounded.count(rider.spot) == 1
            rider.crashed = not (inside(rider.spot) if rider.in_the_air else clear)
        self.walls.update(grounded)


def computers_order(round_: Round, side: int, luck: Random) -> str | None:
    """Now and then head for the spot in front of the other rider, and otherwise keep to where there is room."""
    me, other = round_.riders[side], round_.riders[1 - side]
    blocked = not round_.is_free(ahead(me.spot, me.heading))
    if luck.random() > (0.96 if blocked else 0.12):  # It sometimes misses a wall, as people do.
        return None
    x, y = ahead(other.spot, other.heading, 10)

    def merit(heading: str) -> int:
        spot = ahead(me.spot, heading)
        return _room(round_, spot) - (abs(spot[0] - x) + abs(spot[1] - y)) // 2

    best = max((heading for heading in STEPS if heading != OPPOSITE[me.heading]), key=merit)
    if blocked and not me.recharge:
        landing = ahead(me.spot, me.heading, JUMP + 1)
        if _room(round_, landing) > _room(round_, ahead(me.spot, best)):
            return "jump"
    return best


def _room(round_: Round, start: Spot) -> int:
    """How many free spots can be reached from one, counted as far as 150."""
    found = [start] if round_.is_free(start) else []
    seen = set(found)
    for spot in found:
        for heading in STEPS:
            if (near := ahead(spot, heading)) not in seen and round_.is_free(near):
                seen.add(near)
                found.append(near)
        if len(found) >= 150:
            return 150
    return len(found)
