"""Text that fits, and colours that a terminal may not have."""

from contextlib import suppress
from functools import lru_cache

from curseskit import Screen, Window, error

_SCRATCH = Screen(1, 8).stdscr


def width(text: str) -> int:
    """How many columns text takes: two for each Chinese character, none for a combining accent."""
    return len(text) if text.isascii() else sum(map(_cells, text))


@lru_cache(maxsize=4096)
def _cells(char: str) -> int:
    """Measure a character by drawing it, so that the answer is always that of the screen."""
    _SCRATCH.addstr(0, 0, "x" + char)
    return _SCRATCH.getyx()[1] - 1


def clip(text: str, columns: int) -> str:
    """As much of the start of the text as fits."""
    if text.isascii():
        return text[: max(columns, 0)]
    for index, char in enumerate(text):
        columns -= width(char)
        if columns < 0:
            return text[:index]
    return text


def clean(text: str) -> str:
    """A stranger's text as one printable line."""
    spaced = (" " if char.isspace() else char for char in text)
    return "".join(char for char in spaced if char.isprintable())


def put(window: Window, y: int, x: int, text: str, attrs: int = 0) -> None:
    """Draw what fits of one line, however small the window is."""
    rows, cols = window.getmaxyx()
    if 0 <= y < rows and 0 <= x < cols:
        with suppress(error):  # Curses draws in the bottom right cell, then complains that the cursor cannot go on.
            window.addstr(y, x, clip(text, cols - x), attrs)


def color(screen: Screen, number: int) -> int:
    """The attribute for text in one of the eight colours, or none on a terminal without them."""
    if not screen.has_colors():
        return 0
    screen.init_pair(number + 1, number, -1)
    return screen.color_pair(number + 1)


def hide_cursor(screen: Screen, hidden: bool = True) -> None:
    with suppress(error):  # A VT100 cannot.
        screen.curs_set(0 if hidden else 1)
