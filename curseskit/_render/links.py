"""Hyperlinks, as OSC 8. No terminfo capability names them, so they go to every terminal that would skip them."""

from __future__ import annotations

from string import punctuation
from typing import Final
from urllib.parse import quote

from .._frame import MAX_LINK
from .._terminfo import Terminfo
from .capabilities import OSC

END_LINK: Final = OSC + "8;;\x1b\\"

#: GNU screen prints what follows the first 767 bytes of a command.
_MAX_LINK_ON_SCREEN: Final = 760


class Links:
    """The sequences that start links on one type of terminal."""

    def __init__(self, terminfo: Terminfo, takes_osc: bool) -> None:
        longest = _MAX_LINK_ON_SCREEN if terminfo.name.startswith("screen") else MAX_LINK
        self._longest: Final = longest if takes_osc else 0

    def start(self, address: str, parameters: str = "") -> str:
        """The sequence that starts a link, or "" if there is no address or this terminal cannot be sent it."""
        if not address or len(address) > self._longest:
            return ""
        # Only printable ASCII is allowed, which also keeps an address from ending the sequence.
        body = quote(f"{parameters};{address}", safe=punctuation, errors="replace")
        return f"{OSC}8;{body}\x1b\\" if len(body) <= self._longest + 1 else ""
