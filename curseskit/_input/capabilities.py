"""What an app may ask about its terminal's description. It needs setupterm, but no screen."""

from __future__ import annotations

from typing import Final

from .. import _attributes as attributes
from .._terminfo import FLAG_NAMES, NUMBER_NAMES, Terminfo, tparm
from . import arguments

_ATTRIBUTE_OF: Final = {
    "smacs": attributes.A_ALTCHARSET,
    "blink": attributes.A_BLINK,
    "bold": attributes.A_BOLD,
    "dim": attributes.A_DIM,
    "rev": attributes.A_REVERSE,
    "smso": attributes.A_STANDOUT,
    "prot": attributes.A_PROTECT,
    "invis": attributes.A_INVIS,
    "smul": attributes.A_UNDERLINE,
    "sitm": attributes.A_ITALIC,
}
_MOST_PARAMETERS: Final = 9


def flag(terminfo: Terminfo, name: str) -> int:
    if arguments.c_string(name) in terminfo.flags:
        return 1
    return 0 if name in FLAG_NAMES else -1


def number(terminfo: Terminfo, name: str, size: tuple[int, int]) -> int:
    if arguments.c_string(name) in ("lines", "cols"):
        return size[name == "cols"]
    return terminfo.numbers.get(name, -1 if name in NUMBER_NAMES else -2)


def string(terminfo: Terminfo, name: str) -> bytes | None:
    return terminfo.strings.get(arguments.c_string(name))


def expand(template: bytes, parameters: tuple[int, ...]) -> bytes:
    if len(parameters) > _MOST_PARAMETERS:
        raise TypeError(f"tparm() takes at most {_MOST_PARAMETERS + 1} arguments ({len(parameters) + 1} given)")
    return tparm(arguments.c_bytes(template), *map(arguments.integer, parameters))


def video_attributes(terminfo: Terminfo) -> int:
    return sum(bit for capability, bit in _ATTRIBUTE_OF.items() if capability in terminfo.strings)


def has_any(terminfo: Terminfo, *names: str) -> bool:
    return any(name in terminfo.strings for name in names)
