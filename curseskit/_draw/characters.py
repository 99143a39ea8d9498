"""How many cells a character takes, and how one that cannot be shown is spelt."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Final
from unicodedata import category, east_asian_width

from wcwidth import wcwidth

from .._frame import FIRST_CLUSTER, LAST_CLUSTER

#: The width of a character that takes one cell and shows as a blank.
UNPRINTABLE: Final = -1

# The commonest ranges in which every character has the same width. Text in them is drawn a run at a time.
_NARROW: Final = " -~\xa0-\xac\xae-\u02ff\u0391-\u03a1\u03a3-\u0482\u2010-\u2027\u2190-\u22ff\u2500-\u25fc\u2800-\u28ff"
_WIDE: Final = "\u3001-\u3029\u3041-\u3096\u30a1-\u30ff\u4e00-\u9fff\uac00-\ud7a3\uff01-\uff60"

#: Splits text into (narrow run, wide run, any other character), of which one is not empty.
PIECES: Final = re.compile(f"([{_NARROW}]+)|([{_WIDE}]+)|(.)", re.DOTALL)
ALL_NARROW: Final = re.compile(f"[{_NARROW}]+").fullmatch


@lru_cache(maxsize=4096)
def width(char: str) -> int:
    code = ord(char)
    if code < 0x20 or 0x7F <= code < 0xA0 or 0xD800 <= code <= 0xDFFF or code in (0x2028, 0x2029):
        return UNPRINTABLE
    if FIRST_CLUSTER <= code <= LAST_CLUSTER:
        return UNPRINTABLE
    # The C library, and so ncurses, gives a cell to a spacing mark and to each half of a flag. wcwidth does not.
    if 0x1F1E6 <= code <= 0x1F1FF:
        return 1
    cells = wcwidth(char)
    if cells == 0 and category(char) == "Mc":
        return 2 if east_asian_width(char) == "W" else 1
    return cells


def is_control(code: int) -> bool:
    return code < 0x20 or code == 0x7F


def spelling(byte: int) -> str:
    """A byte as printable ASCII: ^[ for ESC."""
    if is_control(byte):
        return "^" + chr(byte ^ 0x40)
    if byte < 0x80:
        return chr(byte)
    if byte < 0xA0 or byte == 0xFF:
        return "~" + chr(byte & 0x7F ^ 0x40)
    return "M-" + chr(byte & 0x7F)
