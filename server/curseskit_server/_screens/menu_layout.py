"""What a menu holds, and where on a screen of a given size each part goes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Final, NamedTuple

from curseskit._internal import Style
from curseskit.text import width, wrap

from .lines import PLAIN, Line, fitted, width_of
from .look import MUTED, Look, bold, rule

_MARGIN: Final = 2
#: A menu of apps is no wider than this, and stands in the middle of a larger screen.
_MAX_WIDTH: Final = 76
#: The width of the pointer and the number before an entry.
_LEAD: Final = 5
#: The message gives up lines so that this many entries show.
_FEW_ENTRIES: Final = 5


class MenuEntry(NamedTuple):
    """One thing to choose. An app's columns are its name and its description."""

    key: str
    columns: Sequence[str]
    people: int = 0
    resumable: bool = False


class MenuPage(NamedTuple):
    """All that a menu shows, as printable text. With headings it is a table."""

    title: str
    entries: Sequence[MenuEntry]
    headings: Sequence[str] = ()
    #: Lines between the title and the entries.
    message: str = ""
    #: A few words opposite the title.
    summary: str = ""


class Layout:
    """A page on a screen. If all of it fits, each app is a card; if not, each entry is one line of a list that scrolls.

    A short screen gives up the end of the message first, then the blank lines, the hints, and the title.
    """

    def __init__(self, page: MenuPage, size: tuple[int, int], look: Look) -> None:
        self.page, self.size, self._look = page, size, look
        (rows, cols), count = size, len(page.entries)
        table = (entry.columns for entry in page.entries)
        self._widths = [max(map(width, column)) for column in zip_longest(page.headings, *table, fillvalue="")]
        self._width = max(1, min(cols - 2 * _MARGIN, cols if page.headings else _MAX_WIDTH))
        self._left = max(1, (cols - self._width) // 2)
        self._foot_rows = 3 if rows >= 12 else 1 if rows >= 6 else 0
        blank: list[Line] = [[]] if rows >= 12 else []
        head = [*blank, self._title(), *blank] if rows >= 3 else []
        has_headings = page.headings and rows > 3
        headings = [self._indented([(MUTED, " " * _LEAD + self._row(page.headings))])] if has_headings else []
        spare = rows - len(head) - len(headings) - self._foot_rows
        head += self._message(spare - min(max(count, 1), _FEW_ENTRIES) - 1) + headings
        room = rows - len(head) - self._foot_rows
        card_rows = 3 if any(self._widths[1:]) else 2
        self._has_cards = bool(blank) and not page.headings and count * card_rows - 1 <= room
        #: The rows from one entry to the next, and the most entries that show at once.
        self.pitch, self.shown = (card_rows, count) if self._has_cards else (1, max(1, room))
        above = 0 if page.headings else max(0, room - count * self.pitch) // 3
        self._head: list[Line] = [[]] * above + head

    def place_at(self, y: int) -> int | None:
        """Which of the entries on the screen is at a row, if any is."""
        place, row = divmod(y - len(self._head), self.pitch)
        is_gap = self._has_cards and row == self.pitch - 1
        return place if 0 <= place < self.shown and not is_gap else None

    def lines(self, top: int, chosen: int) -> list[Line]:
        """The screen, with the entries from number `top` on."""
        lines, count = self._head.copy(), len(self.page.entries)
        for index in range(top, min(top + self.shown, count)):
            if self._has_cards and index == chosen:
                upper, lower = map(self._edge, self._look.halves)
                lines[-1:] = [upper, *self._entry(index, True), lower]
            else:
                lines += self._entry(index, index == chosen) + [[]] * self._has_cards
        if self._has_cards:
            return lines + self._foot("")[1:]
        if not count:
            lines.append(self._indented([(MUTED, "There are none now.")]))
        return lines + self._foot(f"{chosen + 1} of {count}   " if count > self.shown else "")

    def _title(self) -> Line:
        title: Line = [(bold(self._look.filled), f" {self.page.title} ")]
        return self._padded(self._apart(title, [(MUTED, self.page.summary)], self._width + 1, width_of(title)))

    def _message(self, most: int) -> list[Line]:
        if most <= 0 or not self.page.message:
            return []
        lines = _wrapped(self.page.message, self._width)
        if len(lines) > most:
            lines = [*lines[: most - 1], lines[most - 1] + self._look.ellipsis]
        return [*(self._indented([(PLAIN, line)]) for line in lines), []]

    def _entry(self, index: int, is_chosen: bool) -> list[Line]:
        entry, look = self.page.entries[index], self._look
        fill = look.filled if is_chosen else PLAIN

        def styled(style: Style, text: str) -> tuple[Style, str]:
            return fill if is_chosen else style, text

        name, row = entry.columns[0], self._row(entry.columns)
        left = [styled(look.accent, f" {'>' if is_chosen else ' '} {index + 1 if index < 9 else ' '}  ")]
        left.append((bold(fill), name))
        marks = [styled(look.marked, "resume")] * entry.resumable
        marks += [styled(look.lively, "   " * entry.resumable + f"{look.dot}{entry.people} here")] * bool(entry.people)
        least = width_of(left)
        if not self._has_cards:
            left.append(styled(PLAIN if self.page.headings else MUTED, row.removeprefix(name)))
        lines = [self._apart(left, marks, self._width + 1, least, fill)]
        if self.pitch == 3:
            below = [styled(MUTED, " " * (_LEAD + 1) + entry.columns[1])]
            lines.append(fitted(below, self._width + 1, look.ellipsis, fill))
        return [self._padded([*line, (fill, " ")]) for line in lines]

    def _edge(self, half: str) -> Line:
        return self._padded([(self._look.accent if half.strip() else PLAIN, half * (self._width + 2))])

    def _foot(self, position: str) -> list[Line]:
        hints = {self._look.up_down: "move", "enter": "open", "q": "quit", "1-9": "open by number"}
        line = [(PLAIN, position), *self._look.hints(hints, self._width - len(position))]
        return [[], self._indented([rule(self._width)]), self._indented(line)][3 - self._foot_rows :]

    def _row(self, cells: Sequence[str]) -> str:
        return "  ".join(cell + " " * (most - width(cell)) for cell, most in zip(cells, self._widths, strict=True))

    def _apart(self, left: Line, right: Line, cols: int, least: int, fill: Style = PLAIN) -> Line:
        """One line at the left and one at the right. The right one is left out if it leaves the other under `least`."""
        right = [(fill, "  "), *right] if 0 < width_of(right) <= cols - least - 2 else []
        return fitted(left, cols - width_of(right), self._look.ellipsis, fill) + right

    def _indented(self, line: Line) -> Line:
        return [(PLAIN, " " * self._left), *fitted(line, self._width, self._look.ellipsis)]

    def _padded(self, line: Line) -> Line:
        """Place a line that begins with a cell of padding, so that its text lines up with the other lines."""
        return [(PLAIN, " " * (self._left - 1)), *line]


_wrapped = lru_cache(maxsize=8)(wrap)
