"""Measuring, cutting and wrapping text by the cells that `addstr` gives it."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Final
from unicodedata import category

from .._draw import characters

#: These characters move the cursor, and take no cell.
_MOVES: Final = "\b\t\n\r"
#: The zero-width non-joiner and joiner are not printable by Python's rule, but Persian and emoji need them.
_JOINERS: Final = "\u200c\u200d"
_LINE_END: Final = re.compile(r"\r\n?|\n")
_SPACES: Final = re.compile(" *")


@lru_cache(maxsize=4096)
def cells_of(char: str) -> int:
    """How many cells `addstr` gives to one character."""
    if characters.is_control(ord(char)):
        return 0 if char in _MOVES else len(characters.spelling(ord(char)))
    cells = characters.width(char)
    return 1 if cells == characters.UNPRINTABLE else cells


def width(text: str) -> int:
    """Return how many cells `addstr` takes for `text`: two for a Chinese character, and none for a combining accent.

    Tabs and line ends move the cursor and count as nothing, so `clean` the text first if it may have them.
    """
    return len(text) if text.isascii() and text.isprintable() else sum(map(cells_of, text))


def clip(text: str, cols: int, *, ellipsis: str = "") -> str:
    """Return as much of the start of `text` as fits in `cols` cells. A character is never parted from its accents.

    If anything is cut off, the result ends with `ellipsis`, such as "…", and that fits too.
    """
    end = _fit(text, 0, cols)
    if end == len(text) or not ellipsis:
        return text[:end]
    ellipsis = clip(ellipsis, cols)
    return text[: _fit(text, 0, cols - width(ellipsis))] + ellipsis


def wrap(text: str, cols: int) -> list[str]:
    """Break `text` into lines of at most `cols` cells: at its line ends, between words, and inside too long a word.

    Indentation stays, tabs become spaces, and the spaces at a break are dropped. Each line holds at least one
    character, even if `cols` is too small for it. An empty text has one empty line.
    """
    return [line for paragraph in _LINE_END.split(text) for line in _wrap_paragraph(paragraph.expandtabs(), cols)]


def clean(text: str) -> str:
    """Return a stranger's text as one line that is safe to draw and to measure.

    Tabs and line ends become spaces. Other control characters are dropped, and so are invisible ones such as those
    that reverse the direction of writing.
    """
    if text.isprintable():
        return text
    return "".join([" " if char.isspace() else char for char in text if char.isspace() or _is_text(char)])


def _is_text(char: str) -> bool:
    # Python's table of characters may be older than that of widths, which then knows emoji that Python does not.
    return char.isprintable() or char in _JOINERS or (category(char) == "Cn" and cells_of(char) == 2)


def _fit(text: str, start: int, cols: int) -> int:
    """The index at which the text from `start` on no longer fits in `cols` cells."""
    if cols <= 0:
        return start
    ahead = text[start : start + cols + 1]
    if ahead.isascii() and ahead.isprintable():
        return min(start + cols, len(text))
    for index in range(start, len(text)):
        cols -= cells_of(text[index])
        if cols < 0:
            return index
    return len(text)


def _wrap_paragraph(text: str, cols: int) -> list[str]:
    text, lines, start = text.rstrip(" "), [], 0
    while start < len(text):
        end = _fit(text, start, cols)
        if end == start:
            end = max(_fit(text, start, cells_of(text[start])), start + 1)
        elif end < len(text) and text[end] != " " and cells_of(text[end]) < 2:
            end = _last_break(text, start, end)
        if line := text[start:end].rstrip(" "):
            lines.append(line)
        start = _after_spaces(text, end)
    return lines or [""]


def _last_break(text: str, start: int, end: int) -> int:
    """The last place up to `end` that follows a space or a wide character, or `end` if the line is all one word."""
    first_word = _after_spaces(text, start)
    for index in range(end, first_word, -1):
        before = text[index - 1]
        if (before == " " or (not before.isascii() and cells_of(before) == 2)) and cells_of(text[index]):
            return index
    return end


def _after_spaces(text: str, start: int) -> int:
    spaces = _SPACES.match(text, start)
    return spaces.end() if spaces else start
