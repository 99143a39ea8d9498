"""What one user sees of the board."""

import re
from collections.abc import Sequence
from contextlib import suppress

import curseskit as ck
from curseskit.text import LineEditor, clean, clip, width, wrap

from .store import LANES, Card

_ON_DARK, _ON_LIGHT = ("#5fafff", "#ffaf00", "#5fd75f"), ("#005faf", "#875f00", "#008700")


class BoardView:
    """The cards, and which of them this user has selected."""

    def __init__(self, session: ck.Session) -> None:
        self._screen, self._window = session.screen, session.stdscr
        self.lanes: list[list[Card]] = [[] for _ in LANES]
        self.lane = self.row = 0
        self.light = False
        self._cards_drawn: dict[tuple[int, int], Card] = {}  # By lane and y.

    @property
    def selected(self) -> Card | None:
        return self.lanes[self.lane][self.row] if self.lanes[self.lane] else None

    def select(self, lane: int, row: int) -> None:
        self.lane = max(0, min(lane, len(LANES) - 1))
        self.row = max(0, min(row, len(self.lanes[self.lane]) - 1))

    def at(self, y: int, x: int) -> tuple[int, Card | None]:
        """The lane at a cell of the screen, and the card that is drawn there."""
        cols = self._window.getmaxyx()[1]
        lane = max(0, min(x // (cols // len(LANES)), len(LANES) - 1)) if cols >= 45 else self.lane
        return lane, self._cards_drawn.get((lane, y))

    def update(self, cards: list[Card]) -> None:
        """Take the latest cards. The selection stays on its card, wherever that has moved."""
        before = self.selected
        self.lanes = [[card for card in cards if card.lane == lane] for lane in range(len(LANES))]
        self.select(self.lane, self.row)
        for card in cards:
            if before and card.id == before.id:
                self.select(card.lane, self.lanes[card.lane].index(card))

    def draw(self, title: str, members: Sequence[ck.Member], footer: str, editor: LineEditor | None = None) -> None:
        rows, cols = self._window.getmaxyx()
        self._window.erase()
        self._cards_drawn.clear()
        names = ", ".join(sorted(member.user[:32] for member in members[:20]))
        self._put(0, 0, cols, f" {title}   {len(members)} here: {names}", ck.A_REVERSE)
        notes_top = rows - 1 - (rows // 3 if rows >= 12 else 0)
        shown = range(len(LANES)) if cols >= 45 else [self.lane]
        for position, lane in enumerate(shown):
            self._draw_lane(lane, position * (cols // len(shown)), cols // len(shown) - 1, notes_top)
        if (card := self.selected) and notes_top < rows - 1:
            self._window.hline(notes_top, 0, ck.ACS_HLINE, cols)
            lines = [(line, ck.A_BOLD) for line in wrap(clean(card.title), cols)]
            lines.append((f"{card.author}, {card.added} UTC", ck.A_DIM))
            for note in map(clean, card.notes.expandtabs().splitlines()):
                link = self._screen.style(link=note) if re.fullmatch(r"https?://\S+", note) else 0
                lines += [(line, link) for line in wrap(note, cols)]
            for y, (line, attr) in zip(range(notes_top + 1, rows - 1), lines, strict=False):
                self._put(y, 0, cols, line, attr)
        self._put(rows - 1, 0, cols, footer)
        if editor:
            editor.draw(self._window, rows - 1, min(width(footer), cols // 2))
        with suppress(ck.error):  # Not every terminal can hide its cursor.
            self._screen.curs_set(1 if editor else 0)
        self._window.noutrefresh()

    def _draw_lane(self, lane: int, x: int, cols: int, bottom: int) -> None:
        cards, here = self.lanes[lane], lane == self.lane
        heading = self._screen.style(fg=(_ON_LIGHT if self.light else _ON_DARK)[lane], bold=True, underline=here)
        self._put(1, x, cols, f" {LANES[lane]} ({len(cards)})", heading)
        room = max(1, bottom - 2)
        first = self.row // room * room if here else 0
        for row, card in enumerate(cards[first : first + room], first):
            self._cards_drawn[lane, 2 + row - first] = card
            attr = ck.A_REVERSE if here and row == self.row else 0
            self._put(2 + row - first, x, cols, f"{'*' if card.notes else ' '}{card.title}", attr)

    def _put(self, y: int, x: int, cols: int, text: str, attr: int = 0) -> None:
        """Fill `cols` cells with as much of the text as fits."""
        text = clip(clean(text), cols, ellipsis="…")
        with suppress(ck.error):  # Curses refuses to draw outside the window, and complains after its last cell.
            self._window.addstr(y, x, text + " " * (cols - width(text)), attr)
