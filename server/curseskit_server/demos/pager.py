"""A pager. Each line is drawn once on a pad, and scrolling only changes which part of it is shown."""

from bisect import bisect_left
from functools import cache

import curseskit as ck
from curseskit import Key, Mouse, Paste, Session
from curseskit.text import LineEditor, width

from ._drawing import hide_cursor, put

LAST, QUERY_LENGTH = 3999, 60
HINTS = "q: quit  /: search  n N: next, previous  arrows, Space, b, g, G: move"
SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen "
    "eighteen nineteen"
).split()
TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]


def in_words(n: int) -> str:
    if n < 20:
        return SMALL[n]
    if n < 100:
        return TENS[n // 10 - 2] + (f"-{SMALL[n % 10]}" if n % 10 else "")
    unit, name = (100, "hundred") if n < 1000 else (1000, "thousand")
    return f"{SMALL[n // unit]} {name}" + (f" {in_words(n % unit)}" if n % unit else "")


def in_roman(n: int) -> str:
    shapes = ["", "a", "aa", "aaa", "ab", "b", "ba", "baa", "baaa", "ac"]  # Every digit follows the same pattern.
    places = zip(f"{n:04}", ["M??", "CDM", "XLC", "IVX"], strict=True)
    return "".join(shapes[int(digit)].translate(str.maketrans("abc", letters)) for digit, letters in places)


def factors(n: int) -> str:
    powers = []
    for prime in range(2, int(n**0.5) + 1):
        power = 0
        while n % prime == 0:
            n, power = n // prime, power + 1
        if power:
            powers.append(f"{prime}^{power}" if power > 1 else str(prime))
    return " * ".join(powers + [str(n)] * (n > 1)) if powers else "prime" if n > 1 else ""


@cache
def document() -> list[str]:
    """Every number that the Romans could write."""
    rows = [(str(n), in_roman(n), factors(n), in_words(n), f"{n:012b}") for n in range(1, LAST + 1)]
    heading = ("N", "Roman", "Factors", "In words", "Binary")
    return ["{:>5}  {:<16} {:<21} {:<43} {}".format(*row) for row in [heading, *rows]]


class Pager:
    """One user's position in the document, and their search."""

    def __init__(self, session: Session) -> None:
        self.session, self.lines = session, document()
        self.pad = session.screen.newpad(len(self.lines), max(map(len, self.lines)) + 1)
        self.accent, self.prime = session.screen.style(fg=ck.COLOR_CYAN), session.screen.style(fg=ck.COLOR_GREEN)
        self.drawn: set[int] = set()
        self.top, self.left = 1, 0  # Line 0 is the heading, which stays in view.
        self.query, self.typing = "", False
        self.editor = LineEditor(limit=QUERY_LENGTH)
        self.matches: list[int] = []  # Lines that hold the query.
        self.current = 0  # An index into them.

    @property
    def page(self) -> int:
        """The rows between the heading and the status line."""
        return max(self.session.stdscr.getmaxyx()[0] - 2, 1)

    def draw_line(self, y: int) -> None:
        line = self.lines[y]
        self.drawn.add(y)
        self.pad.addstr(y, 0, line, self.prime if " prime " in line else 0)
        self.pad.chgat(y, 0, 5 if y else -1, self.accent | ck.A_BOLD | (0 if y else ck.A_UNDERLINE))

    async def run(self) -> None:
        self.show()
        async for event in self.session:
            page = self.page
            steps = {"down": 1, "j": 1, "enter": 1, "space": page, "pagedown": page, "end": LAST, "G": LAST}
            steps |= {"up": -1, "k": -1, "b": -page, "pageup": -page, "home": -LAST, "g": -LAST}
            match event:
                case Key(name="ctrl+c"):
                    return
                case Key(name="escape"):
                    self.typing = False
                    self.search("")
                case Key(name="enter") if self.typing:
                    self.typing = False
                case Key(name="backspace") if self.typing and not self.query:
                    self.typing = False
                case Key() | Paste() if self.typing:
                    self.editor.handle(event)
                    self.search(self.editor.text)
                case Key(name="q"):
                    return
                case Key(name="/"):
                    self.typing, self.editor.text = True, ""
                    self.search("")
                case Key(name="n" | "N" as key):
                    self.go_to(self.current + (1 if key == "n" else -1))
                case Key(name="left" | "right" as key):
                    self.left += 8 if key == "right" else -8
                case Key(name=key):
                    self.top += steps.get(key, 0)
                case Mouse(button="wheel_up" | "wheel_down" as wheel):
                    self.top += 3 if wheel == "wheel_down" else -3
            self.show()

    def search(self, query: str) -> None:
        if self.matches:
            self.draw_line(self.matches[self.current])
        self.query, wanted = query, query.lower()
        self.matches = [y for y, line in enumerate(self.lines) if y and wanted in line.lower()] if query else []
        self.current = 0
        self.go_to(bisect_left(self.matches, self.top))

    def go_to(self, index: int) -> None:
        """Mark a match, and bring it into view."""
        if not self.matches:
            return
        self.draw_line(self.matches[self.current])
        self.current = index % len(self.matches)
        y = self.matches[self.current]
        self.draw_line(y)
        x = self.lines[y].lower().index(self.query.lower())
        self.pad.chgat(y, x, len(self.query), ck.A_REVERSE)
        cols = self.session.stdscr.getmaxyx()[1]
        if not self.top <= y < self.top + self.page:
            self.top = y - self.page // 2
        if not self.left <= x <= self.left + cols - len(self.query):
            self.left = min(x, x + len(self.query) - cols)

    def show(self) -> None:
        stdscr = self.session.stdscr
        (rows, cols), page = stdscr.getmaxyx(), self.page
        self.top = max(min(self.top, len(self.lines) - page), 1)
        self.left = max(min(self.left, self.pad.getmaxyx()[1] - cols), 0)
        for y in {0, *range(len(self.lines))[self.top : self.top + page]} - self.drawn:
            self.draw_line(y)  # Not before it is needed, so that a session starts at once.

        status = f" {HINTS}"
        if self.query or self.typing:
            found = f"{self.current + 1} of {len(self.matches)}" if self.matches else "not found" * bool(self.query)
            status = f" /{self.query}   {found}" + "   n N: next, previous  Esc: clear  q: quit" * (not self.typing)
        percent = f" {100 * min(self.top + page, len(self.lines)) // len(self.lines)}% "
        stdscr.erase()
        put(stdscr, rows - 1, 0, status.ljust(cols), ck.A_REVERSE)
        put(stdscr, rows - 1, cols - len(percent), percent, ck.A_REVERSE)
        stdscr.noutrefresh()
        first = 1 if rows > 2 else 0
        if first:  # One pad can be shown in two places.
            self.pad.noutrefresh(0, self.left, 0, 0, 0, cols - 1)
        self.pad.noutrefresh(self.top, self.left, first, 0, first + page - 1, cols - 1)
        x = 2 + width(self.query[: self.editor.cursor]) if self.typing else 0
        self.session.screen.setsyx(rows - 1, min(x, cols - 1))
        hide_cursor(self.session.screen, not self.typing)


async def main(session: Session) -> None:
    session.screen.mousemask(ck.ALL_MOUSE_EVENTS)
    await Pager(session).run()
