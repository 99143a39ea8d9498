"""Drawing that works on a terminal of any size and type."""

from contextlib import suppress

from curseskit import Screen, Window, error
from curseskit.text import clip


def put(window: Window, y: int, x: int, text: str, attrs: int = 0) -> None:
    """Draw what fits of one line, however small the window is."""
    rows, cols = window.getmaxyx()
    if 0 <= y < rows and 0 <= x < cols:
        with suppress(error):  # Curses draws in the bottom right cell, then complains that the cursor cannot go on.
            window.addstr(y, x, clip(text, cols - x), attrs)


def hide_cursor(screen: Screen, hidden: bool = True) -> None:
    with suppress(error):  # A VT100 cannot.
        screen.curs_set(0 if hidden else 1)
