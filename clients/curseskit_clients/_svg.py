"""Drawing a frame as an SVG picture."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from itertools import groupby

from curseskit import A_BOLD, A_INVIS, A_ITALIC, A_UNDERLINE
from curseskit._internal import STRIKE, Frame

from ._theme import Theme

#: The measures of one cell, in pixels.
_WIDTH, _HEIGHT, _BASELINE = 9, 18, 14
_MARGIN, _TITLE_BAR = 12, 34
_BUTTONS = "#e5646e", "#e6c068", "#8cc570"
_FONT = "ui-monospace,Menlo,Consolas,'DejaVu Sans Mono','Liberation Mono',monospace"

# Fonts leave gaps between lines and blocks in neighbouring cells, so those are drawn as shapes.
_ARMS = dict(zip("─│┌┐└┘├┤┬┴┼", ["lr", "ud", "rd", "ld", "ru", "lu", "udr", "udl", "lrd", "lru", "lrud"], strict=True))
_ARM_PATHS = {"l": f"h-{_WIDTH / 2:g}", "r": f"h{_WIDTH / 2:g}", "u": f"v-{_HEIGHT / 2:g}", "d": f"v{_HEIGHT / 2:g}"}
#: The (left, top, right, bottom) of each block character, in eighths of a cell.
_BLOCKS = {
    "▀": (0, 0, 8, 4),
    "▐": (4, 0, 8, 8),
    **{char: (0, 7 - n, 8, 8) for n, char in enumerate("▁▂▃▄▅▆▇█")},
    **{char: (0, 0, n + 1, 8) for n, char in enumerate("▏▎▍▌▋▊▉")},
}


def draw(frame: Frame, title: str, light: bool) -> str:
    theme = Theme(light, frame.colors)
    rows, cols = frame.size
    width, height = cols * _WIDTH + 2 * _MARGIN, rows * _HEIGHT + _TITLE_BAR + _MARGIN
    shapes = [shape for y in range(rows) for shape in _row(frame, y, theme)]
    if frame.cursor and frame.modes.cursor:
        y, x = frame.cursor
        shapes.append(_box(x * _WIDTH, y * _HEIGHT, _WIDTH, _HEIGHT, theme.ink, ' opacity=".6"'))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="{_FONT}" font-size="15" role="img">',
        f"<title>{_xml(title or 'A terminal')}</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="{theme.paper}"/>',
        *(f'<circle cx="{18 + 18 * n}" cy="16" r="5.5" fill="{fill}"/>' for n, fill in enumerate(_BUTTONS)),
        f'<text x="{width / 2:g}" y="21" text-anchor="middle" font-size="13" fill="#9aa1ad">{_xml(title)}</text>',
        f'<g transform="translate({_MARGIN} {_TITLE_BAR})">',
        *shapes,
        "</g>",
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


def _row(frame: Frame, y: int, theme: Theme) -> Iterator[str]:
    cells = [(x, *frame.cell(y, x)) for x in range(frame.size[1])]
    top = y * _HEIGHT
    for style, group in groupby(cells, key=lambda cell: cell[2]):
        run = [(x * _WIDTH, char) for x, char, _ in group]
        left, width = run[0][0], len(run) * _WIDTH
        ink, paper = theme.colors(style)
        if paper != theme.paper:
            yield _box(left, top, width, _HEIGHT, paper)
        if style.attrs & A_INVIS:
            continue
        for bit, offset in ((A_UNDERLINE, _BASELINE + 2), (STRIKE, _HEIGHT // 2)):
            if style.attrs & bit:
                yield _box(left, top + offset, width, 1, ink)
        yield from _characters(run, top, ink, style.attrs)


def _characters(run: list[tuple[int, str]], top: int, ink: str, attrs: int) -> Iterator[str]:
    font = ' font-weight="bold"' * bool(attrs & A_BOLD) + ' font-style="italic"' * bool(attrs & A_ITALIC)
    strokes = []
    for is_word, group in groupby(run, key=lambda cell: cell[1].isascii() and cell[1].strip() != ""):
        cells = list(group)
        if is_word:
            # Each word is held to its cells, whichever font the viewer has.
            word = "".join(char for _, char in cells)
            fitted = f' textLength="{len(word) * _WIDTH}"' * (len(word) > 1)
            yield f'<text x="{cells[0][0]}" y="{top + _BASELINE}"{fitted} fill="{ink}"{font}>{_xml(word)}</text>'
            continue
        for left, char, count in _joined(cells):
            if char == "─":
                strokes.append(f"M{left} {top + _HEIGHT / 2:g}h{count * _WIDTH}")
            elif char in _ARMS:
                middle = f"M{left + _WIDTH / 2:g} {top + _HEIGHT / 2:g}"
                strokes += [middle + _ARM_PATHS[arm] for arm in _ARMS[char]]
            elif char in _BLOCKS:
                x0, y0, x1, y1 = (eighths / 8 for eighths in _BLOCKS[char])
                width = (x1 - x0) * _WIDTH * count
                yield _box(left + x0 * _WIDTH, top + y0 * _HEIGHT, width, (y1 - y0) * _HEIGHT, ink)
            elif char.strip():
                yield f'<text x="{left}" y="{top + _BASELINE}" fill="{ink}"{font}>{_xml(char)}</text>'
    if strokes:
        yield f'<path d="{"".join(strokes)}" stroke="{ink}" stroke-linecap="square" shape-rendering="crispEdges"/>'


def _joined(cells: list[tuple[int, str]]) -> Iterator[tuple[int, str, int]]:
    """Join neighbouring cells that make one line or bar. Yields each piece's left edge, character and length."""
    for char, group in groupby(cells, key=lambda cell: cell[1]):
        lefts = [left for left, _ in group]
        if char in ("─", "█"):
            yield lefts[0], char, len(lefts)
        else:
            yield from ((left, char, 1) for left in lefts)


def _box(x: float, y: float, width: float, height: float, fill: str, more: str = "") -> str:
    place = f'x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}"'
    return f'<rect {place} fill="{fill}" shape-rendering="crispEdges"{more}/>'


def _xml(text: str) -> str:
    """Escape text for XML, and replace the code points that XML cannot hold even when escaped."""
    allowed = (char if " " <= char < "\ud800" or char > "\udfff" else "\ufffd" for char in text)
    return escape("".join(allowed).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd"))
