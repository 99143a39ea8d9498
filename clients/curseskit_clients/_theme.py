"""The colours in which pictures and traces show a screen."""

from __future__ import annotations

from collections.abc import Iterable

from curseskit import A_DIM, A_REVERSE, A_STANDOUT
from curseskit._internal import DEFAULT_COLOR, Style, rgb_of

_ANSI = (
    *(0x16181D, 0xE5646E, 0x8CC570, 0xE6C068, 0x4A86D8, 0xC07FDC, 0x55BCC9, 0xD8DCE3),
    *(0x666D7A, 0xFF8790, 0xA9E28E, 0xFFDB8A, 0x7DB3FF, 0xDCA1F5, 0x7ADCE8, 0xFFFFFF),
)


class Theme:
    """A dark or a light terminal's colours, as "#rrggbb", with those that the app has `redefined`."""

    def __init__(self, light: bool, redefined: Iterable[tuple[int, int]] = ()) -> None:
        self._ink, self._paper = (_ANSI[0], _ANSI[15]) if light else (_ANSI[7], _ANSI[0])
        self._table = dict(enumerate(_ANSI)) | dict(redefined)
        self.ink, self.paper = _hex(self._ink), _hex(self._paper)

    def colors(self, style: Style) -> tuple[str, str]:
        """The colours of a cell's character and of its background."""
        ink = self._ink if style.fg == DEFAULT_COLOR else self._rgb(style.fg)
        paper = self._paper if style.bg == DEFAULT_COLOR else self._rgb(style.bg)
        if style.attrs & (A_REVERSE | A_STANDOUT):
            ink, paper = paper, ink
        if style.attrs & A_DIM:
            ink = sum((3 * (ink >> shift & 255) + 2 * (paper >> shift & 255)) // 5 << shift for shift in (0, 8, 16))
        return _hex(ink), _hex(paper)

    def _rgb(self, color: int) -> int:
        return self._table[color] if color in self._table else rgb_of(color)


def _hex(rgb: int) -> str:
    return f"#{rgb:06x}"
