"""Lines of styled text, and the frames that show them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from curseskit._internal import FIRST_CLUSTER, WIDE_TAIL, Frame, Modes, Style, char_width
from curseskit.text import clip, width

PLAIN: Final = Style()
Line = list[tuple[Style, str]]


def width_of(line: Line) -> int:
    return sum(width(text) for _, text in line)


def fitted(line: Line, cols: int, ellipsis: str = "", fill: Style = PLAIN) -> Line:
    """A line cut or filled to a width, with the ellipsis where text is lost."""
    is_cut = width("".join(text for _, text in line).rstrip()) > cols
    ellipsis = ellipsis if is_cut and cols > 2 * len(ellipsis) else ""
    kept: Line = []
    room = cols - len(ellipsis)
    for style, text in line:
        part = clip(text, room)
        room -= width(part)
        kept.append((style, part if part == text else part + ellipsis))
        if part != text:
            break
    return [*kept, (fill, " " * room)]


def frame_of(lines: Sequence[Line], size: tuple[int, int], modes: Modes, clears: int, below: Frame | None) -> Frame:
    """A frame with the rows of `below`, if that is given, and then the lines. Of `below` it takes only what is seen."""
    rows, cols = size
    text, styles = ([*below.text], [*below.styles]) if below else ([], [])
    palette, clusters = ([*below.palette], [*below.clusters]) if below else ([PLAIN], [])
    codes: dict[Style, str] = {}
    for line in lines[: rows - len(text)]:
        row = row_styles = ""
        for style, part in fitted(line, cols):
            if style not in codes:
                codes[style] = chr(len(palette))
                palette.append(style)
            cells = part if part.isascii() else _cells(part, clusters)
            row, row_styles = row + cells, row_styles + codes[style] * len(cells)
        text.append(row)
        styles.append(row_styles)
    missing = rows - len(text)
    return Frame(
        (*text, *[" " * cols] * missing),
        (*styles, *["\0" * cols] * missing),
        tuple(palette),
        tuple(clusters),
        below.cursor if below else None,
        modes,
        clears,
        colors=below.colors if below else (),
    )


def _cells(text: str, clusters: list[str]) -> str:
    """Text with one code point for each cell. Characters with combining marks are added to `clusters`."""
    cells: list[str] = []
    for char in text:
        if taken := char_width(char):
            cells += [char, WIDE_TAIL][:taken] if taken > 0 else "\ufffd"
        elif cells:
            cells[-2 if cells[-1] == WIDE_TAIL else -1] += char
    for index, cell in enumerate(cells):
        if len(cell) > 1:
            cells[index] = chr(FIRST_CLUSTER + len(clusters))
            clusters.append(cell)
    return "".join(cells)
