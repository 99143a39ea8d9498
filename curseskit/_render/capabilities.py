"""A terminfo entry in the form that rendering needs: text without padding, and "" for what the terminal lacks."""

from __future__ import annotations

import re
from typing import Final

from .._terminfo import Terminfo, strip_padding, tparm

CSI: Final = "\x1b["

_MOST_CACHED: Final = 2048
_ECMA_COUNTED: Final = re.compile(rb"\x1b\[(%i)?%p1%d[@A-GLMPSTXd`]")


def _decode(string: bytes) -> str:
    return string.decode("ascii", "surrogateescape")


def encode(output: str) -> bytes:
    """UTF-8, in which the 8-bit bytes of a capability are themselves again."""
    return output.encode("utf-8", "surrogateescape")


def string(terminfo: Terminfo, name: str) -> str:
    return _decode(strip_padding(terminfo.strings.get(name, b"")))


def expand(terminfo: Terminfo, name: str, *params: int) -> str:
    return _decode(tparm(strip_padding(terminfo.strings.get(name, b"")), *params))


def shorter(first: str, second: str) -> str:
    """The shorter of two ways to do a thing, of which "" is none."""
    return second if not first or (second and len(second) < len(first)) else first


class Counted:
    """Something done n times over, by a capability that takes n or by repeating one that does it once."""

    def __init__(self, terminfo: Terminfo, many: str, once: str = "") -> None:
        self._terminfo: Final = terminfo
        self._many: Final = many
        self._once: Final = string(terminfo, once)
        ecma = _ECMA_COUNTED.fullmatch(strip_padding(terminfo.strings.get(many, b"")))
        #: The last character of a sequence in the form of ECMA-48, and what is added to its parameter.
        self._final: Final = _decode(ecma[0][-1:]) if ecma else ""
        self._offset: Final = 1 if ecma and ecma[1] else 0
        self._cache: Final[dict[int, str]] = {}
        self.exists: Final = bool(self._once or string(terminfo, many))

    def of(self, n: int) -> str:
        found = self._cache.get(n)
        if found is None:
            if not self._final:
                found = expand(self._terminfo, self._many, n)
            elif n + self._offset == 1:  # the default parameter
                found = CSI + self._final
            else:
                found = f"{CSI}{n + self._offset}{self._final}"
            found = shorter(self._once * n, found)
            if len(self._cache) < _MOST_CACHED:
                self._cache[n] = found
        return found


class Capabilities:
    """What a terminal can do to its cells."""

    def __init__(self, terminfo: Terminfo) -> None:
        flags = terminfo.flags
        self._terminfo: Final = terminfo
        #: Whether it addresses the cursor as ECMA-48 does, and so has that standard's default parameters.
        self.ecma: Final = string(terminfo, "cup") == "\x1b[%i%p1%d;%p2%dH"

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
        self.delete: Final = Counted(terminfo, "dch" * shifts, "dch1" * shifts)
        self.insert_mode: Final = (string(terminfo, "smir"), string(terminfo, "rmir"))

        self.insert_lines: Final = Counted(terminfo, "il", "il1")
        self.delete_lines: Final = Counted(terminfo, "dl", "dl1")
        self.scroll_up: Final = Counted(terminfo, "indn", "" if "ns" in flags else "ind")
        self.scroll_down: Final = Counted(terminfo, "rin", "ri")
        self.has_regions: Final = bool(string(terminfo, "csr")) and "ndscr" not in flags
        #: Whether scrolling may bring back old lines, and not blank ones.
        self.retains_lines: Final = "da" in flags or "db" in flags

        self.moves_with_attributes: Final = "msgr" in flags
        #: Whether the cursor stays on its row after the last column is written, as on a VT100.
        self.stays_at_margin: Final = "am" not in flags or ("xenl" in flags and self.ecma)
        wraps = "am" in flags and bool(string(terminfo, "smam"))
        self.wrap_off: Final = string(terminfo, "rmam") if wraps else ""
        self.wrap_on: Final = string(terminfo, "smam") if self.wrap_off else ""

        self.repeats: Final = string(terminfo, "rep") == "%p1%c\x1b[%p2%{1}%-%db"
        self._ecma_regions: Final = string(terminfo, "csr") == "\x1b[%i%p1%d;%p2%dr"

    def region(self, top: int, bottom: int, rows: int) -> str:
        """Confine scrolling to these rows. It leaves the cursor anywhere."""
        if not self._ecma_regions:
            return expand(self._terminfo, "csr", top, bottom)
        return f"{CSI}{top + 1};{bottom + 1}r" if top or bottom < rows - 1 else CSI + "r"
