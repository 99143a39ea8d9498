"""What the renderer works out once for each type of terminal."""

from __future__ import annotations

from typing import Final

from .._terminfo import Terminfo
from .capabilities import Capabilities
from .colors import Colors
from .links import Links
from .motion import Motion
from .pens import Pens


class TerminalType:
    """The capabilities, cursor movements, colours, links and pens of one terminfo entry."""

    def __init__(self, terminfo: Terminfo, direct_color: bool, capable: bool) -> None:
        self.can: Final = Capabilities(terminfo)
        self.motion: Final = Motion(terminfo, self.can.ecma)
        self.colors: Final = Colors(terminfo, direct_color or capable)
        self.links: Final = Links(terminfo, self.can.takes_osc)
        self.pens: Final = Pens(terminfo, self.colors, self.links, capable)
        #: A cache of the best way to scroll.
        self.scrolls: Final[dict[tuple[int, ...], tuple[str, int, int]]] = {}
