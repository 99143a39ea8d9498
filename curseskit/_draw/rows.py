"""Making and joining rows. A row is a text and a style string, and never holds half of a double-width character."""

from __future__ import annotations

from functools import lru_cache
from typing import Final

from .._frame import WIDE_TAIL

#: The style with no attributes and no colour.
NO_STYLE: Final = "\0"


@lru_cache(maxsize=128)
def repeated(cell: str, count: int) -> str:
    """A row of one repeated cell. It is cached, so that all windows and sessions share their blank rows."""
    return cell * count


def splice(text: list[str], styles: list[str], y: int, x: int, new_text: str, new_styles: str) -> bool:
    """Replace one or more cells. Half a character that is left over becomes a plain blank. True if anything changed."""
    row, style_row = text[y], styles[y]
    end = x + len(new_text)
    if not row.isascii():
        if end < len(row) and row[end] == WIDE_TAIL:
            new_text, new_styles, end = new_text + " ", new_styles + NO_STYLE, end + 1
        if row[x] == WIDE_TAIL:
            new_text, new_styles, x = " " + new_text, NO_STYLE + new_styles, x - 1
    changed = False
    whole = end - x == len(row)
    if row[x:end] != new_text:
        text[y] = new_text if whole else f"{row[:x]}{new_text}{row[end:]}"
        changed = True
    if style_row[x:end] != new_styles:
        styles[y] = new_styles if whole else f"{style_row[:x]}{new_styles}{style_row[end:]}"
        changed = True
    return changed
