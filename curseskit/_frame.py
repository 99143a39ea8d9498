"""What an app hands to its viewers: a Frame in full-screen mode, and Text outside it."""

from __future__ import annotations

from typing import Final, NamedTuple

from ._attributes import A_ALTCHARSET, CURSES_LINE_DRAWING

#: The terminal's own foreground or background. Other colours are 0 to 255, or ``RGB | 0xRRGGBB``.
DEFAULT_COLOR: Final = -1
RGB: Final = 1 << 24

#: The most bytes in the address of a link. Terminals that show links stop at about this many.
MAX_LINK: Final = 2048

#: This code point fills the right cell of a double-width character, in the same style as the left cell.
WIDE_TAIL: Final = "\0"

#: Code points of the unassigned planes 4 to 13 stand for entries of ``Frame.clusters``.
FIRST_CLUSTER: Final = 0x40000
LAST_CLUSTER: Final = 0xDFFFF


def cut(row: str, start: int, end: int) -> str:
    """Return the cells of a row from `start` to `end`. A wide character that an edge cuts becomes a blank."""
    text = row[start:end]
    if text and WIDE_TAIL in row:
        if text[0] == WIDE_TAIL:
            text = " " + text[1:]
        if end < len(row) and row[end] == WIDE_TAIL:
            text = text[:-1] + " "
    return text


class Style(NamedTuple):
    """How a cell looks, with its colour pair resolved. `attrs` holds A_* bits, and none of A_COLOR."""

    attrs: int = 0
    fg: int = DEFAULT_COLOR
    bg: int = DEFAULT_COLOR
    #: The address that the cell links to (OSC 8), or "". It holds no control character.
    link: str = ""
    #: The SGR parameters of an underline that has a shape or a colour of its own, or "".
    underline: str = ""


class Modes(NamedTuple):
    """Terminal settings that an app asks for. The defaults are those of a shell prompt."""

    cursor: int = 1  # as curs_set: hidden, normal, very visible
    cursor_shape: int = 0  # DECSCUSR; 0 is the terminal's own
    app_cursor: bool = False  # DECCKM
    app_keypad: bool = False  # DECKPAM
    mouse: int = 0  # xterm's tracking mode: 0 (off), 9, 1000, 1002 or 1003
    mouse_sgr: bool = False
    paste: bool = False
    focus: bool = False
    modified_keys: bool = False  # kitty's keyboard protocol, and xterm's modifyOtherKeys


class Redraw(NamedTuple):
    """A rectangle, edges included, that is to be sent again whatever the terminal is believed to show."""

    top: int
    left: int
    bottom: int
    right: int


PLAIN: Final = Style()
SHELL_MODES: Final = Modes()


class Frame:
    """Everything visible at one moment. Never changed once made, and compared by identity.

    Row y is ``text[y]`` and ``styles[y]``, each with one code point per cell. A style's code point is an index into
    `palette`. Frames share the rows and tables that did not change, so `is` finds most of what needs no work.
    Cells hold no control character other than WIDE_TAIL, and no half of a double-width character.

    One-off requests (bell, flash, clear, redraw) are running counts, so that they survive a skipped frame.
    """

    __slots__ = (
        "alternate",
        "bells",
        "clears",
        "clusters",
        "colors",
        "cursor",
        "flashes",
        "modes",
        "palette",
        "redraw_count",
        "redraws",
        "styles",
        "text",
        "title",
    )

    def __init__(
        self,
        text: tuple[str, ...],
        styles: tuple[str, ...],
        palette: tuple[Style, ...] = (PLAIN,),
        clusters: tuple[str, ...] = (),
        cursor: tuple[int, int] | None = (0, 0),
        modes: Modes = SHELL_MODES,
        clears: int = 0,
        redraw_count: int = 0,
        redraws: tuple[Redraw, ...] = (),
        bells: int = 0,
        flashes: int = 0,
        colors: tuple[tuple[int, int], ...] = (),
        title: str | None = None,
        alternate: bool = True,
    ) -> None:
        self.text: Final = text
        self.styles: Final = styles
        #: The styles in use. Any entry may differ from the frame before, since init_pair touches no row.
        self.palette: Final = palette
        #: The characters that have combining marks, which a row refers to by code points from FIRST_CLUSTER on.
        self.clusters: Final = clusters
        #: The cursor's (row, column), or None to leave the cursor wherever output ends (leaveok).
        self.cursor: Final = cursor
        self.modes: Final = modes
        self.clears: Final = clears
        self.redraw_count: Final = redraw_count
        #: The latest of the `redraw_count` requests, oldest first. A viewer that missed more resends every cell.
        self.redraws: Final = redraws
        self.bells: Final = bells
        self.flashes: Final = flashes
        #: (colour number, 0xRRGGBB) for each colour that the app redefined.
        self.colors: Final = colors
        self.title: Final = title
        #: Whether the frame belongs on the alternate screen, where the terminal has one.
        self.alternate: Final = alternate

    @property
    def size(self) -> tuple[int, int]:
        return len(self.text), len(self.text[0])

    def cell(self, y: int, x: int) -> tuple[str, Style]:
        """What a person sees at (y, x). The right half of a double-width character reads as ""."""
        char = self.text[y][x]
        style = self.palette[ord(self.styles[y][x])]
        if char == WIDE_TAIL:
            char = ""
        elif FIRST_CLUSTER <= ord(char) <= LAST_CLUSTER:
            char = self.clusters[ord(char) - FIRST_CLUSTER]
        if style.attrs & A_ALTCHARSET:
            return CURSES_LINE_DRAWING.get(char, char), style._replace(attrs=style.attrs & ~A_ALTCHARSET)
        return char, style

    def line(self, y: int) -> str:
        """Row y as a person reads it, trailing blanks included."""
        return "".join([self.cell(y, x)[0] for x in range(len(self.text[y]))])


class Text(NamedTuple):
    """Output that continues at the user's cursor and scrolls into their history. It ends full-screen mode.

    `data` is UTF-8 with CR LF line ends. It holds whole characters and whole sequences, and sets no mode: modes are
    a value, so that they can be put back.
    """

    data: bytes
    modes: Modes = SHELL_MODES
    #: Whether full-screen mode resumes at once, so that the frames just before the text need not be sent.
    amid_frames: bool = False
