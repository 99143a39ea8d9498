"""Cells that hold more than ASCII: what to send for them, and where terminals disagree on how wide that is."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Final

from .._frame import FIRST_CLUSTER, LAST_CLUSTER, WIDE_TAIL

#: All but the common characters that are sent as they are and have one width everywhere: European scripts,
#: punctuation, arrows, lines and blocks, braille, kana, ideographs and Hangul.
_UNUSUAL: Final = re.compile(
    "[^\0 -~\xa0-\xac\xae-\u02ff\u0391-\u0482\u2010-\u2027\u2190-\u22ff\u2500-\u25fc\u2800-\u28ff"
    "\u3041-\u3096\u30a1-\u30ff\u4e00-\u9fa5\uac00-\ud7a3]"
)
_NOT_TEXT: Final = re.compile(r"[\x01-\x1f\x7f-\x9f\ud800-\udfff]")
_JOINER: Final = "\u200d"


def is_usual(cells: str) -> bool:
    return cells.isascii() or _UNUSUAL.search(cells) is None


def spell(cells: str, clusters: tuple[str, ...]) -> str:
    """Turn a row's cells into the characters to send."""
    cells = cells.replace(WIDE_TAIL, "")
    if is_usual(cells):
        return cells
    # A lone surrogate would go out as a raw byte, which may be a control.
    return _NOT_TEXT.sub("\ufffd", "".join([_glyph(cell, clusters) for cell in cells]))


def _glyph(cell: str, clusters: tuple[str, ...]) -> str:
    code = ord(cell)
    if FIRST_CLUSTER <= code <= LAST_CLUSTER:
        return clusters[code - FIRST_CLUSTER] if code - FIRST_CLUSTER < len(clusters) else "\ufffd"
    return cell


@lru_cache(maxsize=4096)
def _is_disputed(glyph: str, wide: bool) -> bool:
    """Whether terminals may disagree on a glyph's width.

    They agree on a width that has stood since Unicode 3.2, and on marks that only decorate.
    """
    base = glyph[0]
    if "\U0001f000" <= base <= "\U0001faff" or unicodedata.category(base) in ("Cn", "Cf", "Cs", "Mc", "Mn", "Zl", "Zp"):
        return True
    old = unicodedata.ucd_3_2_0
    if wide != (old.east_asian_width(base) in ("W", "F")) or wide != (unicodedata.east_asian_width(base) in ("W", "F")):
        return True
    return any(old.category(mark) != "Mn" or "\ufe00" <= mark <= "\ufe0f" for mark in glyph[1:])


def _joins(left: str, right: str) -> bool:
    """Whether a terminal may draw two neighbours as one emoji: a joined sequence, a flag, or a skin tone."""
    if left.endswith(_JOINER) or "\U0001f3fb" <= right[0] <= "\U0001f3ff":
        return True
    return "\U0001f1e6" <= left[0] <= "\U0001f1ff" and "\U0001f1e6" <= right[0] <= "\U0001f1ff"


def disputed_spans(cells: str, clusters: tuple[str, ...]) -> list[tuple[int, int]]:
    """Find the stretches of uncertain width. Each is sent whole, and the cursor is then placed afresh."""
    spans: list[tuple[int, int]] = []
    previous = ""
    for match in _UNUSUAL.finditer(cells):
        start = match.start()
        glyph = _glyph(cells[start], clusters)
        wide = cells.startswith(WIDE_TAIL, start + 1)
        end = start + 2 if wide else start + 1
        if spans and spans[-1][1] == start and _joins(previous, glyph):
            spans[-1] = (spans[-1][0], end)
        elif _is_disputed(glyph, wide):
            spans.append((start, end))
        previous = glyph
    return spans
