"""Styles in words, such as "bold fg=red": how snapshots write them, and how a wait is held to one."""

from __future__ import annotations

import re
from collections.abc import Callable

from curseskit import A_BLINK, A_BOLD, A_DIM, A_INVIS, A_ITALIC, A_REVERSE, A_UNDERLINE
from curseskit._internal import STRIKE

from ._screenshot import Cell

__tracebackhide__ = True

#: Words such as "bold fg=red", or a function that says whether a cell has the style.
CellStyle = str | Callable[[Cell], object]

# Stored snapshots have the attributes in this order.
_ATTRIBUTES = {
    "bold": A_BOLD,
    "dim": A_DIM,
    "italic": A_ITALIC,
    "underline": A_UNDERLINE,
    "reverse": A_REVERSE,
    "blink": A_BLINK,
    "invisible": A_INVIS,
    "strike": STRIKE,
}
_COLORS = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"]


def words_for(cell: Cell) -> str:
    """A cell's attributes and colours, or "" if it has none. Links are left out, as stored snapshots have none."""
    words = [word for word, bit in _ATTRIBUTES.items() if cell.attrs & bit]
    for label, color in (("fg", cell.fg), ("bg", cell.bg)):
        if color is not None:
            words.append(f"{label}={_COLORS[color] if isinstance(color, int) and color < len(_COLORS) else color}")
    return " ".join(words)


def shows_no_ink(cell: Cell) -> bool:
    """Whether a cell is a blank on which only the background can be seen."""
    return cell.char == " " and not cell.attrs & (A_REVERSE | A_UNDERLINE | STRIKE)


def cell_test(style: CellStyle) -> Callable[[Cell], object]:
    """A function that says whether a cell has all that `style` names. Raises ValueError for an unknown word."""
    if callable(style):
        return style
    if not isinstance(style, str):
        raise TypeError(f'A style is words such as "bold fg=red", or a function of a Cell, not {style!r}.')
    tests = [_word_test(word) for word in style.split() or [""]]
    return lambda cell: all(test(cell) for test in tests)


def _word_test(word: str) -> Callable[[Cell], object]:
    name, _, value = word.partition("=")
    if word in _ATTRIBUTES:
        return lambda cell: cell.attrs & _ATTRIBUTES[word]
    if word == "link":
        return lambda cell: cell.link
    if name == "link":
        return lambda cell: cell.link == value
    if name in ("fg", "bg"):
        color = _color(value)
        return lambda cell: getattr(cell, name) == color
    raise ValueError(f"{word!r} is not a style. Use {', '.join(_ATTRIBUTES)}, fg=COLOUR, bg=COLOUR, link or link=URL.")


def _color(name: str) -> int | str | None:
    if name == "default":
        return None
    if name in _COLORS:
        return _COLORS.index(name)
    if name.isdecimal() and int(name) < 256:
        return int(name)
    if re.fullmatch(r"#[0-9a-fA-F]{6}", name):
        return name.lower()
    raise ValueError(f"{name!r} is not a colour. Use {', '.join(_COLORS)}, default, 0 to 255 or #rrggbb.")
