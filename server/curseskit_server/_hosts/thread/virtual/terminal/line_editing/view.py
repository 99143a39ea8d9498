"""The prompt and the line on the user's screen."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from curseskit._internal import char_width

#: A part of a prompt that takes no room, or else one character.
_PROMPT_PART: Final = re.compile(r"\x01([^\x02]*)\x02?|(\x1b\[[0-?]*[ -/]*[@-~])|(.)", re.DOTALL)
_TAB_STOP: Final = 8


def width(text: str) -> int:
    return sum(max(char_width(char), 0) for char in text)


def printable(char: str) -> str:
    """A character as the editor shows it."""
    if char < " " or char == "\x7f":
        return "^" + chr(ord(char) ^ 0x40)
    if "\x80" <= char <= "\x9f" or "\udc80" <= char <= "\udcff":
        return f"\\{ord(char) & 0xFF:o}"
    return char


class _Cells:
    """The prompt and the line, laid out as one string for each cell. A wide character's second cell is empty."""

    def __init__(self, columns: int) -> None:
        self.cells: list[str] = []
        self._columns = columns
        self._codes = ""

    def add_prompt(self, prompt: str) -> None:
        for marked, code, char in _PROMPT_PART.findall(prompt):
            if char >= " " or char == "\t":
                self.add(char)
            else:
                self._codes += marked + code + char
        if self.cells:
            self._attach(self._codes)
            self._codes = ""

    def add(self, text: str) -> None:
        for char in text:
            if char == "\t":
                self.add(" " * (_TAB_STOP - len(self.cells) % self._columns % _TAB_STOP))
            elif (shown := printable(char)) != char:
                self.add(shown)
            elif (cells := char_width(char)) > 0:
                if cells == 2 and (len(self.cells) + 1) % self._columns == 0:
                    self.cells.append(" ")
                self.cells += [self._codes + char, ""][:cells]
                self._codes = ""
            elif self.cells:
                self._attach(char)

    def _attach(self, text: str) -> None:
        self.cells[-1 if self.cells[-1] else -2] += text


class LineView:
    """Draws the prompt and the line. It moves only relative to the cursor, so earlier output stays as it is."""

    def __init__(self, write: Callable[[str], None], size: Callable[[], tuple[int, int]]) -> None:
        self.write = write
        self.size = size
        self._shown: list[str] = []
        self._cursor = 0
        self._columns = 0

    def begin(self, prompt: str) -> None:
        """Begin a line at the cursor. Write all but the prompt's last line, which alone is redrawn later."""
        self._shown, self._cursor, self._columns = [], 0, max(self.size()[1], 2)
        self.write(prompt[: prompt.rfind("\n") + 1].replace("\x01", "").replace("\x02", ""))

    def show(self, prompt: str, text: str, point: int) -> None:
        if self._columns != max(self.size()[1], 2):
            self.write(self._move(0) + "\r\x1b[J")
            self.begin("")
        layout = _Cells(self._columns)
        layout.add_prompt(prompt.rpartition("\n")[2])
        prompt_end = len(layout.cells)
        layout.add(text[:point])
        cursor = len(layout.cells)
        layout.add(text[point:])
        old, new = self._shown, layout.cells
        changed = (at for at, (was, now) in enumerate(zip(old, new, strict=False)) if was != now)
        start = next(changed, min(len(old), len(new)))
        if start < prompt_end:
            start = 0  # the prompt's colours may depend on all of it
        output = ""
        if old != new:
            output = self._move(start) + "".join(new[start:])
            self._cursor = len(new)
            if len(new) > start and len(new) % self._columns == 0:
                output += " \r"  # a terminal goes to the next row only when it has something to put there
            if len(old) > len(new):
                output += "\x1b[K" if len(old) // self._columns == len(new) // self._columns else "\x1b[J"
        self._shown = new
        self.write(output + self._move(cursor))

    def move_to_last_row(self) -> None:
        if self._cursor // self._columns != len(self._shown) // self._columns:
            self.write(self._move(len(self._shown)))

    def finish(self) -> None:
        """Go to the start of the row below the line."""
        self.move_to_last_row()
        if not self._shown or len(self._shown) % self._columns:
            self.write("\n")

    def _move(self, cell: int) -> str:
        (row, column), (to_row, to_column) = divmod(self._cursor, self._columns), divmod(cell, self._columns)
        self._cursor = cell
        return _steps(to_row - row, "A", "B") + _steps(to_column - column, "D", "C")


def _steps(count: int, back: str, forward: str) -> str:
    return f"\x1b[{abs(count)}{back if count < 0 else forward}" if count else ""
