"""Live figures in overlapping windows. Each is staged with noutrefresh, back to front, and all leave as one write."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import curseskit as ck
from curseskit import Event, Key, Mouse, Resize, Session, Topic, Window

from ._drawing import hide_cursor, put

TICK, FRAME = 0.2, 1 / 60  # Seconds between samples, and at least between two drawings.
LARGEST_CHART, FACTS_SIZE = (40, 200), (6, 26)
STEPS = {"up": (-1, 0), "down": (1, 0), "left": (0, -2), "right": (0, 2)}


@dataclass(eq=False)
class Tile:
    """One movable window of the dashboard."""

    title: str
    color: int
    #: Its top left corner, as parts of the screen's height and width.
    place: tuple[float, float]
    #: A tile either lists facts, or charts its samples.
    facts: Callable[[], dict[str, object]] | None = None
    unit: str = ""
    samples: deque[float] = field(default_factory=lambda: deque(maxlen=LARGEST_CHART[1]))
    window: Window = field(init=False)


class Dashboard:
    """One user's tiles, from back to front, and the loop that keeps them up to date."""

    def __init__(self, session: Session, viewers: Topic) -> None:
        self.session, self.screen, self.viewers = session, session.screen, viewers
        self.arrived = time.monotonic()
        self.events = 0
        self.grip: tuple[int, int] | None = None  # Where the mouse holds the front tile.
        self.cpu = Tile("Server CPU", self.screen.style(fg=ck.COLOR_GREEN), (0.0, 0.2), unit="%")
        self.lag = Tile("Timer delay", self.screen.style(fg=ck.COLOR_MAGENTA), (0.5, 0.26), unit=" ms")
        self.tiles = [
            self.cpu,
            self.lag,
            Tile("You", self.screen.style(fg=ck.COLOR_CYAN), (0.66, 0.05), self.about_you),
            Tile("Now", self.screen.style(fg=ck.COLOR_YELLOW), (0.14, 0.01), self.about_now),
        ]
        self.lay_out()

    def about_you(self) -> dict[str, object]:
        size = "{1}x{0}".format(*self.session.stdscr.getmaxyx())
        here = f"{time.monotonic() - self.arrived:.0f} s"
        return {"Screen": size, "Colours": self.screen.COLORS, "Input events": self.events, "Here for": here}

    def about_now(self) -> dict[str, object]:
        now = time.gmtime()
        day, date, clock = time.strftime("%A %Y-%m-%d %H:%M:%S", now).split()
        return {"Day": day, "Date": date, "UTC": clock, "Viewers": len(self.viewers.members)}

    async def run(self) -> None:
        sampled, used = time.monotonic(), time.process_time()
        drawn = due = 0.0
        while True:
            now = time.monotonic()
            if (elapsed := now - sampled) >= TICK:
                self.cpu.samples.append(100 * (time.process_time() - used) / elapsed)
                self.lag.samples.append(1000 * (elapsed - TICK))
                sampled, used = now, time.process_time()
            if now >= due:
                self.draw()
                drawn, due = now, sampled + TICK
            event = await self.session.read(timeout=max(due - time.monotonic(), 0))
            if event in (Key("q"), Key("ctrl+c")):
                return
            if isinstance(event, Key | Mouse | Resize):
                self.handle(event)
                due = min(due, drawn + FRAME)  # A mouse can report much faster than is worth drawing.

    def handle(self, event: Event) -> None:
        self.events += 1
        y, x = self.tiles[-1].window.getbegyx()
        match event:
            case Key(name="tab"):
                self.tiles.append(self.tiles.pop(0))
            case Key(name=name) if name in STEPS:
                self.move_to(y + STEPS[name][0], x + STEPS[name][1])
            case Key(name="r") | Resize():
                self.lay_out()
            case Mouse(action="press", button="left"):
                self.pick_up(event.y, event.x)
            case Mouse() if self.grip:
                self.move_to(event.y - self.grip[0], event.x - self.grip[1])
                if event.action == "release":
                    self.grip = None

    def lay_out(self) -> None:
        rows, cols = self.session.stdscr.getmaxyx()
        rows = max(rows - 1, 1)  # The last is for the hints.
        chart_size = min(max(rows // 2, 5), LARGEST_CHART[0]), min(max(cols * 3 // 4 - 2, 30), LARGEST_CHART[1])
        for tile in self.tiles:
            height, width = map(min, FACTS_SIZE if tile.facts else chart_size, (rows, cols))
            y, x = min(round(tile.place[0] * rows), rows - height), min(round(tile.place[1] * cols), cols - width)
            tile.window = self.screen.newwin(height, width, y, x)

    def pick_up(self, y: int, x: int) -> None:
        if tile := next((tile for tile in reversed(self.tiles) if tile.window.enclose(y, x)), None):
            self.tiles.remove(tile)
            self.tiles.append(tile)
            top, left = tile.window.getbegyx()
            self.grip = y - top, x - left

    def move_to(self, y: int, x: int) -> None:
        window = self.tiles[-1].window
        (rows, cols), (height, width) = self.session.stdscr.getmaxyx(), window.getmaxyx()
        window.mvwin(max(min(y, rows - 1 - height), 0), max(min(x, cols - width), 0))

    def draw(self) -> None:
        desk = self.session.stdscr
        rows, cols = desk.getmaxyx()
        desk.erase()
        hints = " q: quit  Tab: next window  arrows or mouse: move it  r: tidy up"
        put(desk, rows - 1, 0, hints.ljust(cols), ck.A_REVERSE)
        desk.noutrefresh()
        for tile in self.tiles:
            window = tile.window
            window.erase()
            if tile.facts:
                for y, (name, value) in enumerate(tile.facts().items(), 1):
                    put(window, y, 2, name, ck.A_DIM)
                    put(window, y, window.getmaxyx()[1] - 2 - len(str(value)), str(value), ck.A_BOLD)
            elif tile.samples:
                chart(tile, " ▁▂▃▄▅▆▇█" if self.screen.has_colors() else " ...:::##")
            window.attrset(tile.color)
            window.box()
            put(window, 0, 2, f" {tile.title} ", tile.color | (ck.A_REVERSE if tile is self.tiles[-1] else ck.A_BOLD))
            window.noutrefresh()


def chart(tile: Tile, eighths: str) -> None:
    rows, cols = tile.window.getmaxyx()
    samples = list(tile.samples)[-max(cols - 4, 1) :]
    peak, height = max(samples), rows - 3
    figures = f"peak {peak:.1f}{tile.unit}   now {samples[-1]:.1f}{tile.unit}"
    put(tile.window, 1, max(cols - 2 - len(figures), 1), figures)
    bars = [max(round(8 * height * sample / (peak or 1)), 1) for sample in samples]
    for level in range(height):
        row = "".join(eighths[max(min(bar - 8 * level, 8), 0)] for bar in bars)
        put(tile.window, rows - 2 - level, cols - 2 - len(row), row, tile.color)


async def main(session: Session) -> None:
    hide_cursor(session.screen)
    session.screen.mousemask(ck.ALL_MOUSE_EVENTS | ck.REPORT_MOUSE_POSITION)
    async with session.join("dashboard") as viewers:
        await Dashboard(session, viewers).run()
