"""The lobby and the arena. A cell of the terminal shows two square pixels, one above the other."""

from collections.abc import Iterable
from math import cos, sin

import curseskit as ck
from curseskit import Session, Window
from curseskit.text import width

from .._drawing import put
from .referee import COUNTDOWN, WINS, WRECK, Picture
from .rules import HEIGHT, RECHARGE, STARTS, WIDTH, Spot, ahead

Pixels = dict[Spot, str]

FLOOR, FENCE, WHITE = "#080808", "#5f5f87", "#ffffff"
#: Each side's colours, from its rider back to its walls.
GLOW = (WHITE, "#afffff", "#87ffff", "#5fd7ff", "#00afff"), (WHITE, "#ffffaf", "#ffd787", "#ffaf5f", "#ff8700")
FIRE = (WHITE, "#ffff5f", "#ffaf00", "#ff5f00", "#d70000", "#5f0000")
FONT = {
    "1": ".#. ##. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# .## ..# ###",
    "C": "### #.. #.. #.. ###",
    "E": "### #.. ##. #.. ###",
    "L": "#.. #.. #.. #.. ###",
    "S": "### #.. ### ..# ###",
    "Y": "#.# #.# ### .#. .#.",
}
ROWS, COLS = HEIGHT // 2 + 1, WIDTH + 2  # Of the arena with its fence.


def letter(char: str, left: int, top: int, scale: int = 2) -> list[Spot]:
    rows = FONT[char].split()
    spots = ((x, y) for x in range(3 * scale) for y in range(5 * scale))
    return [(left + x, top + y) for x, y in spots if rows[y // scale][x // scale] == "#"]


def draw_lobby(session: Session, news: str, lines: list[str]) -> None:
    window = session.stdscr
    rows, cols = window.getmaxyx()
    window.erase()
    top = max((rows - 20) // 2, 0)
    if rows >= 16 and cols >= 48 and session.screen.has_colors():
        for index, char in enumerate("CYCLES"):
            for x, y in letter(char, (cols - 46) // 2 + 8 * index, 0):
                put(window, top + y // 2, x, "█", session.screen.style(fg=GLOW[index // 3][3 + (y > 3)]))
        top += 6
    put(window, top, max((cols - width(news)) // 2, 0), news, ck.A_BOLD)
    for y, line in enumerate(lines, top + 2):
        put(window, y, max(cols // 2 - 13, 0), line)
    window.noutrefresh()


class ArenaView:
    """Draws the pictures of one match on a pad, and each time only the pixels that have changed."""

    def __init__(self, session: Session, side: int | None) -> None:
        self._screen, self._side = session.screen, side
        self._pad = session.screen.newpad(ROWS, COLS + 1)
        self._cells: dict[tuple[str, str], tuple[str, int]] = {}
        self._effects: Pixels = {}
        self._round = -1
        self._bars: object = None

    def draw(self, picture: Picture, people: int) -> None:
        if picture["round"] != self._round:
            self._begin(picture["round"])
        changed = set(self._effects)
        for side, trail in enumerate(picture["trails"]):
            path = self._paths[side]
            for step in trail[len(path) - 1 :]:
                path.append(ahead(path[-1], step.lower()))
                if step.islower():
                    self._walls.setdefault(path[-1], GLOW[side][-1])
                    changed.add(path[-1])
        self._effects = self._effects_of(picture)
        self._paint(changed | self._effects.keys())
        self._show(picture, people)

    def _begin(self, number: int) -> None:
        self._round, self._paths = number, [[start] for start in STARTS]
        self._effects = {}
        self._walls: Pixels = {(x, y): FENCE for x in range(-1, WIDTH + 1) for y in (-1, HEIGHT)}
        self._walls |= {(x, y): FENCE for x in (-1, WIDTH) for y in range(HEIGHT)}
        self._walls |= {start: glow[-1] for start, glow in zip(STARTS, GLOW, strict=True)}
        self._pad.bkgdset(*self._cell(FLOOR, FLOOR))
        self._pad.erase()
        self._pad.bkgdset(" ")
        self._paint(self._walls)

    def _effects_of(self, picture: Picture) -> Pixels:
        """What lies over the walls for this one picture: the riders' glow, the countdown and the sparks."""
        effects, clock = Pixels(), picture["clock"]
        for side, path in enumerate(self._paths):
            for age, spot in enumerate(reversed(path[-8:])):
                if age == 0 or spot in self._walls:
                    effects[spot] = GLOW[side][(age + 1) // 2]
            x, y = path[-1]
            if picture["phase"] == "countdown" and side == self._side:  # An arrow shows the user where they start.
                way = 1 - 2 * side
                tip = x + way * (5 + clock // 3 % 4)
                effects |= {(tip - way * abs(dy), y + dy): GLOW[side][-1] for dy in range(-2, 3)}
            if picture["phase"] == "wreck" and picture["crashed"][side]:
                for spark in range(36):
                    reach = (1 + spark % 4) * clock**0.6 * 0.6
                    spot = round(x + reach * cos(spark * 2.4)), round(y + reach * sin(spark * 2.4))
                    effects[spot] = FIRE[clock * len(FIRE) // WRECK]
        if picture["phase"] == "countdown":
            digit = str(3 - clock * 3 // COUNTDOWN)
            effects |= dict.fromkeys(letter(digit, WIDTH // 2 - 3, HEIGHT // 2 - 6), WHITE)
        return effects

    def _paint(self, spots: Iterable[Spot]) -> None:
        for col, row in {(x + 1, (y + 1) // 2) for x, y in spots}:
            if 0 <= col < COLS and 0 <= row < ROWS:
                pair = (col - 1, 2 * row - 1), (col - 1, 2 * row)
                upper, lower = (self._effects.get(spot) or self._walls.get(spot, FLOOR) for spot in pair)
                self._pad.addstr(row, col, *self._cell(upper, lower))

    def _cell(self, upper: str, lower: str) -> tuple[str, int]:
        if (upper, lower) not in self._cells:
            if self._screen.has_colors():
                cell = " " if upper == lower else "▀", self._screen.style(fg=upper, bg=lower)
            else:
                cell = "@" if WHITE in (upper, lower) else " .':"[2 * (upper != FLOOR) + (lower != FLOOR)], 0
            self._cells[upper, lower] = cell
        return self._cells[upper, lower]

    def _show(self, picture: Picture, people: int) -> None:
        window = self._screen.stdscr
        rows, cols = window.getmaxyx()
        height, across = min(ROWS, max(rows - 2, 1)), min(COLS, cols)
        top, left = (rows - height) // 2, (cols - across) // 2
        charge = [8 * (RECHARGE - min(each, RECHARGE)) // RECHARGE for each in picture["recharge"]]
        if (bars := (rows, cols, picture["score"], charge, people)) != self._bars:
            self._bars = bars
            window.erase()
            self._draw_scores(window, top - 1, left, across, picture, charge)
            keys = "watching" if self._side is None else "arrows: steer  space: jump a wall"
            put(window, top + height, left, f" {keys}  q: leave  {people} here", ck.A_DIM)
            window.noutrefresh()
            self._pad.touchwin()
        x, y = self._paths[self._side or 0][-1]  # On a small screen the view follows the rider.
        row, col = max(min(y // 2 - height // 2, ROWS - height), 0), max(min(x - across // 2, COLS - across), 0)
        self._pad.noutrefresh(row, col, top, left, top + height - 1, left + across - 1)

    def _draw_scores(self, window: Window, y: int, left: int, cols: int, picture: Picture, charge: list[int]) -> None:
        won, to_win, full, empty = "●○━─" if self._screen.has_colors() else "*.=-"
        for side, (name, score) in enumerate(zip(picture["names"], picture["score"], strict=True)):
            text = f" {name}{' (you)' * (side == self._side)} {won * score}{to_win * (WINS - score)} "
            if cols >= 76:
                text += f" jump {full * charge[side]}{empty * (8 - charge[side])} "
            put(window, y, left + side * (cols - width(text)), text, self._screen.style(fg=GLOW[side][-1], bold=True))
