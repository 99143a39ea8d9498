"""A terminfo entry in the form that rendering needs: text without padding, and "" for what the terminal lacks.

Many terminals borrow xterm's name, and their makers test them with what ncurses sends in UTF-8. So a capability that
ncurses leaves alone there, such as `rep`, is not used here, and no parameter is left out that ncurses would send.
"""

from __future__ import annotations

import re
from typing import Final

from .._terminfo import Terminfo, strip_padding, tparm

CSI: Final = "\x1b["
OSC: Final = "\x1b]"

_MOST_CACHED: Final = 2048
_ECMA_COUNTED: Final = re.compile(rb"\x1b\[(%i)?%p1%d([@-~])")
_XTERM_ALTERNATE_SCREEN: Final = re.compile(r"\x1b\[\?(47|1047|1049)h")


def _decode(string: bytes) -> str:
    return string.decode("ascii", "surrogateescape")


def encode(output: str) -> bytes:
    """Encode output as UTF-8, except for the 8-bit bytes of capabilities, which go out unchanged."""
    return output.encode("utf-8", "surrogateescape")


def string(terminfo: Terminfo, name: str) -> str:
    return _decode(strip_padding(terminfo.strings.get(name, b"")))


def expand(terminfo: Terminfo, name: str, *params: int) -> str:
    return _decode(tparm(strip_padding(terminfo.strings.get(name, b"")), *params))


def shorter(first: str, second: str) -> str:
    """Choose the shorter of two sequences that do the same. An empty one means that the terminal lacks it."""
    return second if not first or (second and len(second) < len(first)) else first


class Counted:
    """An action that takes a count. It uses a capability with a parameter, or repeats one that has none."""

    def __init__(self, terminfo: Terminfo, many: str, once: str = "") -> None:
        self._terminfo: Final = terminfo
        self._many: Final = many
        self._once: Final = string(terminfo, once)
        # The usual form is written out directly, since interpreting a capability takes longer than a small frame.
        ecma = _ECMA_COUNTED.fullmatch(strip_padding(terminfo.strings.get(many, b"")))
        self._final: Final = _decode(ecma[2]) if ecma else ""
        self._offset: Final = 1 if ecma and ecma[1] else 0
        self._cache: Final[dict[int, str]] = {}
        self.exists: Final = bool(self._once or string(terminfo, many))

    def of(self, n: int) -> str:
        found = self._cache.get(n)
        if found is None:
            found = f"{CSI}{n + self._offset}{self._final}" if self._final else expand(self._terminfo, self._many, n)
            found = shorter(self._once * n, found)
            if len(self._cache) < _MOST_CACHED:
                self._cache[n] = found
        return found


class Capabilities:
    """What a terminal can do to its cells."""

    def __init__(self, terminfo: Terminfo) -> None:
        flags = terminfo.flags
        self._terminfo: Final = terminfo
        #: Whether it addresses the cursor as ECMA-48 does, and so skips a control sequence that it does not know.
        self.ecma: Final = string(terminfo, "cup") == "\x1b[%i%p1%d;%p2%dH"
        #: Whether it skips an operating system command that it does not know, as xterm and its imitators do.
        #: Hardware would print it, and so may the Linux console, whose own commands have no terminator.
        self.takes_osc: Final = "XT" in flags or (
            bool(_XTERM_ALTERNATE_SCREEN.search(string(terminfo, "smcup"))) and not terminfo.name.startswith("linux")
        )

        self.erase_right: Final = string(terminfo, "el")
        self.erase_left: Final = string(terminfo, "el1")
        self.erase_below: Final = string(terminfo, "ed")
        self.clear: Final = string(terminfo, "clear")
        self.erase: Final = Counted(terminfo, "ech")
        #: Whether a frame can be drawn in place. An overstriking terminal cannot replace a character.
        self.full_screen: Final = bool(self.clear and string(terminfo, "cup")) and "os" not in flags

        # With an insert mode, ich1 may be only a prefix for each character. With `in`, a shift stops at untyped cells.
        shifts = "in" not in flags
        self.insert: Final = Counted(terminfo, "ich" * shifts, "ich1" * (shifts and "smir" not in terminfo.strings))
        shifts = shifts and not string(terminfo, "smdc")
        self.delete: Final = Counted(terminfo, "dch" * shifts, "dch1" * (shifts and "dch" not in terminfo.strings))
        self.insert_mode: Final = (string(terminfo, "smir"), string(terminfo, "rmir"))

        self.insert_lines: Final = Counted(terminfo, "il", "il1")
        self.delete_lines: Final = Counted(terminfo, "dl", "dl1")
        self.scroll_up: Final = Counted(terminfo, "indn", "" if "ns" in flags else "ind")
        self.scroll_down: Final = Counted(terminfo, "rin", "ri")
        self.has_regions: Final = bool(string(terminfo, "csr")) and "ndscr" not in flags
        #: Whether scrolling may bring back old lines, and not blank ones.
        self.retains_lines: Final = "da" in flags or "db" in flags

        self.moves_with_attributes: Final = "msgr" in flags
        wraps = "am" in flags and bool(string(terminfo, "smam"))
        self.wrap_off: Final = string(terminfo, "rmam") if wraps else ""
        self.wrap_on: Final = string(terminfo, "smam") if self.wrap_off else ""

        #: Whether the bottom-right cell is written as any other. Where wrapping can be turned off, ncurses does that
        #: and does not count on `xenl`.
        self.plain_corner: Final = "am" not in flags or ("xenl" in flags and self.ecma and not self.wrap_off)
        #: Whether the bottom-right cell is sure to show what the frame has there.
        self.fills_corner: Final = self.plain_corner or bool(self.wrap_off)

        #: Lifts the scrolling region even on a terminal that is larger than it said. It leaves the cursor anywhere.
        self.no_region: Final = CSI + "r" if self.has_regions and self.ecma else ""

    def region(self, top: int, bottom: int) -> str:
        """Confine scrolling to these rows. It leaves the cursor anywhere."""
        return expand(self._terminfo, "csr", top, bottom)
