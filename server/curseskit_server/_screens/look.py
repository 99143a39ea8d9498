"""The colours and signs of the server's screens, for each kind of terminal."""

from __future__ import annotations

from typing import Final, NamedTuple

from curseskit import A_ALTCHARSET, A_BOLD, A_DIM, A_REVERSE, COLOR_CYAN, COLOR_GREEN, COLOR_MAGENTA
from curseskit._internal import SessionIO, Style

from .lines import Line, width_of

MUTED: Final = Style(A_DIM)
STRONG: Final = Style(A_BOLD)
# Each of these has a contrast of about 4 or more with both black and white, so the background need not be known.
_TEAL, _GREEN, _ORANGE, _WHITE = 30, 28, 166, 231


class Look(NamedTuple):
    """How the parts of a screen are drawn. The defaults are for a terminal with no colours and only ASCII."""

    accent: Style = STRONG
    #: The title, and the entry that is chosen.
    filled: Style = Style(A_REVERSE)
    lively: Style = Style()
    marked: Style = STRONG
    ellipsis: str = "..."
    up_down: str = "up/down"
    left_right: str = "left/right"
    dot: str = ""
    #: The halves of a cell that pad a filled area above and below.
    halves: str = "  "
    #: A cell of the part of a recording that has been played.
    track: str = "="

    def hints(self, hints: dict[str, str], cols: int) -> Line:
        """Keys with their meanings, as many as fit."""
        line: Line = []
        for key, meaning in hints.items():
            longer = [*line, (self.accent, "   " * bool(line) + key), (MUTED, f" {meaning}")]
            line = longer if width_of(longer) <= cols else line
        return line


_COLORED: Final = Look(
    Style(fg=COLOR_CYAN), Style(A_REVERSE, COLOR_CYAN), Style(fg=COLOR_GREEN), Style(A_BOLD, COLOR_MAGENTA)
)
_RICH: Final = Look(
    accent=Style(fg=_TEAL),
    filled=Style(fg=_WHITE, bg=_TEAL),
    lively=Style(fg=_GREEN),
    marked=Style(A_BOLD, _ORANGE),
    ellipsis="…",
    up_down="↑↓",
    left_right="←→",
    dot="● ",
    halves="▄▀",
    track="━",
)


def look_for(session_io: SessionIO) -> Look:
    """A terminal with 256 colours is taken to have Unicode too."""
    colors = 0 if session_io.environ.get("NO_COLOR") else session_io.terminfo.numbers.get("colors", 0)
    return _RICH if colors >= 256 else _COLORED if colors >= 8 else Look()


def rule(cols: int, style: Style = MUTED) -> tuple[Style, str]:
    """A horizontal line, which the renderer draws as well as the terminal can."""
    return style._replace(attrs=style.attrs | A_ALTCHARSET), "q" * cols


def bold(style: Style) -> Style:
    return style._replace(attrs=style.attrs | A_BOLD)
