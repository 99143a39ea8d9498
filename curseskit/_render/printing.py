"""Printed text in the terms of one viewer's terminal, which may not be the one that the program had in mind."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

from .._frame import DEFAULT_COLOR, RGB
from .._terminfo import Terminfo
from .capabilities import CSI, OSC, encode
from .links import END_LINK
from .terminal_type import TerminalType

_SEQUENCE: Final = re.compile(r"(\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b]*(?:\a|\x1b\\)|[ -/]*[0-~]))")
_COLUMN: Final = re.compile(r"\x1b\[([0-9]{0,4})G")
#: One SGR parameter. A colour takes in those that follow it.
_PARAMETER: Final = re.compile(r"0*[345]8;(?:0*5(?:;[0-9]*)?|0*2(?:;[0-9]*){0,3})|[0-9:]+|(?<=[\[;])(?=[;m])")
_SAVE, _RESTORE = "\x1b7", "\x1b8"

#: libvterm and the Linux console have room for no more parameters in one sequence.
_MOST_PARAMETERS: Final = 16
_MOST_CACHED: Final = 2048

_Colors = tuple[int, int]
_DEFAULTS: Final = (DEFAULT_COLOR, DEFAULT_COLOR)


class PrintState(NamedTuple):
    """The state that printed text has left behind, on which the next text depends."""

    #: The foreground and background that the program chose, and those that it saved with the cursor.
    colors: _Colors = _DEFAULTS
    saved_colors: _Colors = _DEFAULTS
    in_link: bool = False


NOTHING_PRINTED: Final = PrintState()


class Printer:
    """Rewrites the escape sequences in printed text for one type of terminal."""

    def __init__(self, terminfo: Terminfo, terminal: TerminalType) -> None:
        self._terminal: Final = terminal
        self._has_columns: Final = "hpa" in terminfo.strings
        self._styles_underlines: Final = terminal.pens.styles_underlines
        self._cache: Final[dict[tuple[str, _Colors], tuple[str, _Colors]]] = {}

    def translate(self, data: bytes, state: PrintState) -> tuple[bytes, PrintState]:
        """The bytes to send for printed output, and the state after them."""
        if b"\x1b" not in data:
            return data, state
        (colors, saved, in_link), can = state, self._terminal.can
        parts = _SEQUENCE.split(data.decode("utf-8", "surrogateescape"))
        for at in range(1, len(parts), 2):
            sequence = parts[at]
            if sequence[-1] == "m" and can.ecma and sequence[2:3] not in "<=>?":
                sequence, colors = self._rendition(sequence, colors)
            elif sequence.startswith(OSC + "8;"):
                parameters, _, address = sequence[4 : -1 if sequence[-1] == "\a" else -2].partition(";")
                start = self._terminal.links.start(address, parameters)
                sequence, in_link = start or (END_LINK if in_link else ""), bool(start)
            elif sequence.startswith(OSC):
                sequence = sequence if can.takes_osc else ""
            elif not self._has_columns and (column := _COLUMN.fullmatch(sequence)):
                count = int(column[1] or "1")
                sequence = f"\r{CSI}{count - 1}C" if count > 1 else "\r"
            elif sequence == _SAVE:
                saved = colors
            elif sequence == _RESTORE:
                colors = saved
            # A terminal that is not ECMA-48 would print a sequence, or take it for another.
            parts[at] = sequence if can.ecma or "\x1b" not in sequence else ""
        return encode("".join(parts)), PrintState(colors, saved, in_link)

    def _rendition(self, sequence: str, colors: _Colors) -> tuple[str, _Colors]:
        """What to send for an SGR sequence, and the program's colours after it."""
        found = self._cache.get((sequence, colors))
        if found is None:
            if len(self._cache) >= _MOST_CACHED:
                self._cache.clear()
            found = self._cache[sequence, colors] = self._reduce(sequence, colors)
        return found

    def _reduce(self, sequence: str, before: _Colors) -> tuple[str, _Colors]:
        """Reduce the colours in an SGR sequence as in frames. Attributes stay, since a terminal skips unknown ones."""
        attributes: list[str] = []
        chosen: dict[int, int] = {}  # By place in a pair of colours.
        underline_color = ""
        for parameter in _PARAMETER.findall(sequence):
            code, *rest = [int(number or "0") for number in re.split("[:;]", parameter)]
            if code == 0:
                attributes, chosen, underline_color, before = ["0"], {}, "", _DEFAULTS
            elif 30 <= code <= 49 or 90 <= code <= 97 or 100 <= code <= 107:
                if (color := _color_of(code, rest)) is not None:
                    chosen[int(code // 10 in (4, 10))] = color
            elif code in (58, 59):
                underline_color = f"{CSI}{parameter}m" if self._styles_underlines else ""
            elif code == 4 and rest:
                attributes.append(parameter if self._styles_underlines else "4" if rest[0] else "24")
            else:
                attributes.append(str(code))
        out = ""
        for at in range(0, len(attributes), _MOST_PARAMETERS):
            out += f"{CSI}{';'.join(attributes[at : at + _MOST_PARAMETERS])}m"
        colors, after = self._terminal.colors, (chosen.get(0, before[0]), chosen.get(1, before[1]))
        if colors.count:
            old, new = colors.reduce(*before), colors.reduce(*after)
            for place in (0, 1):
                if place in chosen or old[place] != new[place]:
                    out += colors.choose(new[place], place == 1)
        return out + underline_color, after


def _color_of(code: int, rest: list[int]) -> int | None:
    """The colour that an SGR parameter names, or None if it is malformed."""
    if code % 10 == 9:
        return DEFAULT_COLOR
    if code % 10 < 8:
        return code % 10 + (8 if code >= 90 else 0)
    if len(rest) == 2 and rest[0] == 5 and rest[1] < 256:
        return rest[1]
    # With colons, a colour space may come before the red, green and blue.
    levels = rest[2:5] if len(rest) > 4 else rest[1:]
    if len(levels) == 3 and rest[0] == 2 and max(levels) < 256:
        return RGB | levels[0] << 16 | levels[1] << 8 | levels[2]
    return None
