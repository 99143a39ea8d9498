"""What a terminal shows at one moment."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from curseskit import A_ALTCHARSET, A_BLINK, A_BOLD, A_DIM, A_ITALIC, A_REVERSE, A_STANDOUT, A_UNDERLINE
from curseskit._internal import DEFAULT_COLOR, RGB, Frame, Modes, cut

from ._svg import draw

__tracebackhide__ = True

#: A part of a screen, as (y, x, rows, cols). None for `rows` or `cols` reaches to the screen's edge.
Region = tuple[int, int, int | None, int | None]


@dataclass(frozen=True, slots=True)
class Cell:
    """One place on the screen. A colour is None for the terminal's own, 0 to 255, or "#rrggbb"."""

    #: The character with its combining marks. It is "" in the right half of a double-width character.
    char: str
    fg: int | str | None = None
    bg: int | str | None = None
    #: The cell's attributes, as curses' A_* bits.
    attrs: int = 0
    #: The address that the cell links to, or None. Cells that look alike are equal whatever their links.
    link: str | None = field(default=None, compare=False)

    @property
    def bold(self) -> bool:
        """Whether the cell is bold."""
        return bool(self.attrs & A_BOLD)

    @property
    def dim(self) -> bool:
        """Whether the cell is dim."""
        return bool(self.attrs & A_DIM)

    @property
    def italic(self) -> bool:
        """Whether the cell is italic."""
        return bool(self.attrs & A_ITALIC)

    @property
    def underline(self) -> bool:
        """Whether the cell is underlined."""
        return bool(self.attrs & A_UNDERLINE)

    @property
    def reverse(self) -> bool:
        """Whether the cell is in reverse video, or stands out."""
        return bool(self.attrs & (A_REVERSE | A_STANDOUT))

    @property
    def blink(self) -> bool:
        """Whether the cell blinks."""
        return bool(self.attrs & A_BLINK)


def public_color(color: int) -> int | str | None:
    if color == DEFAULT_COLOR:
        return None
    return f"#{color & 0xFFFFFF:06x}" if color & RGB else color


def check_region(region: object) -> Region:
    match region:
        case (int(y), int(x), int() | None as rows, int() | None as cols):
            return y, x, rows, cols
    raise TypeError(f"A region is (y, x, rows, cols) in whole numbers, not {region!r}.")


class Screenshot:
    """A terminal's screen. It does not change: read `terminal.screen` again for a newer one."""

    def __init__(self, frame: Frame, light: bool = False) -> None:
        self._frame = frame
        self._light = light

    @cached_property
    def _rows(self) -> list[str]:
        frame = self._frame
        # Letters and line-drawing characters look the same in a frame's text; only their style tells them apart.
        plain = all(style.attrs & A_ALTCHARSET == 0 for style in frame.palette)
        return [
            row if plain and row.isascii() and row.isprintable() else frame.line(y) for y, row in enumerate(frame.text)
        ]

    @property
    def lines(self) -> list[str]:
        """Every row, without trailing blanks."""
        return [row.rstrip(" ") for row in self._rows]

    @cached_property
    def text(self) -> str:
        """The lines joined by newlines, without the empty ones at the bottom."""
        return "\n".join(self.lines).rstrip("\n")

    @property
    def size(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self._frame.size

    @property
    def cursor(self) -> tuple[int, int]:
        """The cursor's (row, column). `modes.cursor` is 0 while it is hidden."""
        return self._frame.cursor or (0, 0)

    @property
    def modes(self) -> Modes:
        """The terminal's modes that the app has set: the cursor, the keypad, the mouse and so on."""
        return self._frame.modes

    @property
    def alternate(self) -> bool:
        """Whether this is the alternate screen, which full-screen apps use."""
        return self._frame.alternate

    @property
    def title(self) -> str:
        """The window's title, or "" if the app has set none."""
        return self._frame.title or ""

    @property
    def bells(self) -> int:
        """How often the bell has rung so far."""
        return self._frame.bells

    def __getitem__(self, place: tuple[int, int]) -> Cell:
        if not isinstance(place, tuple):
            raise TypeError("A cell is screen[row, column]. For a whole row, use screen.lines[row].")
        y, x = place
        rows, cols = self.size
        if not (-rows <= y < rows and -cols <= x < cols):
            raise IndexError(f"{place} is outside a screen of {rows} rows and {cols} columns")
        char, style = self._frame.cell(y, x)
        return Cell(char, public_color(style.fg), public_color(style.bg), style.attrs, style.link or None)

    def __contains__(self, text: str) -> bool:
        return text in self.text or any(text in row for row in self._rows)

    def find(self, text: str) -> tuple[int, int] | None:
        """The (row, column) at which `text` first appears within one row."""
        for y, row in enumerate(self._rows):
            if (index := row.find(text)) >= 0:
                return y, self._columns(y)[index]
        return None

    def region(self, y: int, x: int, rows: int | None = None, cols: int | None = None) -> Screenshot:
        """A screenshot of a part of this one, in which rows and columns count from the part's own top left.

        A negative `y` or `x` counts from the bottom or the right, and without `rows` or `cols` the part reaches to
        the edge. Half of a double-width character reads as a blank. Raises IndexError if the part does not fit.
        """
        y, x, rows, cols = self._resolve(y, x, rows, cols)
        frame = self._frame
        cursor = self.cursor[0] - y, self.cursor[1] - x
        inside = 0 <= cursor[0] < rows and 0 <= cursor[1] < cols
        text = [cut(row, x, x + cols) for row in frame.text[y : y + rows]]
        styles = [row[x : x + cols] for row in frame.styles[y : y + rows]]
        return self._with_cells(text, styles, cursor if inside else None)

    def save_svg(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write a picture of the screen in a terminal window. It needs no other file."""
        Path(path).write_text(draw(self._frame, self.title if title is None else title, self._light), encoding="utf-8")

    def _resolve(self, y: int, x: int, rows: int | None, cols: int | None) -> tuple[int, int, int, int]:
        """Turn a region into its top, left, height and width on this screen."""
        region = check_region((y, x, rows, cols))
        height, width = self.size
        y, x = y + height * (y < 0), x + width * (x < 0)
        rows, cols = height - y if rows is None else rows, width - x if cols is None else cols
        if not (0 <= y < y + rows <= height and 0 <= x < x + cols <= width):
            raise IndexError(
                f"The region {region}, as (y, x, rows, cols), is empty or does not fit "
                f"a screen of {height} rows and {width} columns."
            )
        return y, x, rows, cols

    def _columns(self, y: int) -> list[int]:
        """The column of each code point in a row's text, followed by the column after the last."""
        cols = self.size[1]
        return [x for x in range(cols) for _ in self._frame.cell(y, x)[0]] + [cols]

    def _with_cells(self, text: list[str], styles: list[str], cursor: tuple[int, int] | None) -> Screenshot:
        """A screenshot like this one, with other rows of a Frame. A cursor of None is hidden."""
        frame = self._frame
        changed = Frame(
            tuple(text),
            tuple(styles),
            frame.palette,
            frame.clusters,
            cursor,
            frame.modes if cursor else frame.modes._replace(cursor=0),
            bells=frame.bells,
            colors=frame.colors,
            title=frame.title,
            alternate=frame.alternate,
        )
        return Screenshot(changed, self._light)

    def __str__(self) -> str:
        edge = "─" * self.size[1]
        return "\n".join([f"┌{edge}┐", *(f"│{row}│" for row in self._rows), f"└{edge}┘"])

    def __repr__(self) -> str:
        return f"<Screenshot {self.text!r}>"
