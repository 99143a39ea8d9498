"""The attributes that `Screen.style` makes: a curses attribute, with colours and a link in the bits above it.

Such an attribute is a plain value that refers to no table, so an app can make any number and keep them for ever. From
the lowest bit, it holds:

    0 to 63     the attributes of curses, and the shown pair that `tables` describes
    64 to 71    a fixed mark, by which any other large number is still refused as Python's curses refuses it
    72 to 97    the foreground as a Frame has it, plus 2, or 0 to keep the colour pair's
    98 to 123   the background, in the same form
    124 on      the bytes of the link's address
"""

from __future__ import annotations

import re
from string import punctuation
from typing import Final
from urllib.parse import quote

from .._attributes import A_COLOR
from .._frame import DEFAULT_COLOR, MAX_LINK, RGB, Style

#: No attribute without colours or a link of its own is larger than this.
LARGEST_UNSTYLED: Final = (1 << 40) - 1

_MARK: Final = 0xA5 << 64
_MARK_FIELD: Final = ((1 << 40) - 1) << 32
_FG_SHIFT: Final = 72
_BG_SHIFT: Final = 98
_LINK_SHIFT: Final = 124
_COLOR_BITS: Final = (1 << 26) - 1
_COLOR_OFFSET: Final = 2
_FG: Final = _COLOR_BITS << _FG_SHIFT
_BG: Final = _COLOR_BITS << _BG_SHIFT
_LINK: Final = -1 << _LINK_SHIFT
_FIELDS: Final = (_FG, _BG, _LINK)
_HEX_COLOR: Final = re.compile("#(?:[0-9a-fA-F]{3}){1,2}")


def make(attrs: int, fg: object, bg: object, link: object) -> int:
    """Build an attribute from the arguments of `Screen.style`."""
    return _joined(attrs, _color(fg, "fg") << _FG_SHIFT | _color(bg, "bg") << _BG_SHIFT | _link(link) << _LINK_SHIFT)


def is_styled(number: int) -> bool:
    """Whether a number is one that `make` could give, or several of those ORed together."""
    return number > 0 and number & _MARK_FIELD == _MARK and link_size(number) <= MAX_LINK


def style_of(attrs: int) -> int:
    """The colours and the link of an attribute, as an attribute with nothing else."""
    return attrs & ~LARGEST_UNSTYLED


def link_size(attrs: int) -> int:
    """How many bytes the address of an attribute's link has."""
    return ((attrs >> _LINK_SHIFT).bit_length() + 7) // 8


def without_link(attrs: int) -> int:
    return _without(attrs, _LINK)


def showing_through(above: int, below: int) -> int:
    """The colours and the link of `below` that `above` has none of. A colour pair covers both colours."""
    return style_of(_without(below, _fields_of(above)))


def turned_off(attrs: int, off: int) -> int:
    """Take from `attrs` the colours and the link that `off` has any of. A colour pair turns off both colours."""
    return _without(attrs, _fields_of(off))


def not_from(attrs: int, background: int) -> int:
    """The colours and the link of a cell that are its own, and not those of the window's background."""
    return style_of(_without(attrs, sum([field for field in _FIELDS if attrs & field == background & field])))


def applied(attrs: int, style: Style) -> Style:
    """Put an attribute's colours and link on the style that its other bits give."""
    address = (attrs >> _LINK_SHIFT).to_bytes(link_size(attrs), "big")
    fg, bg = _shown(attrs >> _FG_SHIFT, style.fg), _shown(attrs >> _BG_SHIFT, style.bg)
    # The address is quoted again because an app can OR two links together, and so make any byte.
    return Style(style.attrs, fg, bg, quote(address, safe=punctuation) if address else "")


def _shown(bits: int, otherwise: int) -> int:
    if not bits & _COLOR_BITS:
        return otherwise
    color = (bits & _COLOR_BITS) - _COLOR_OFFSET
    return color if color < 256 else RGB | color & 0xFFFFFF


def _fields_of(attrs: int) -> int:
    """A mask of the fields that an attribute decides."""
    return sum([field for field in _FIELDS if attrs & field]) | (_FG | _BG if attrs & A_COLOR else 0)


def _without(attrs: int, fields: int) -> int:
    return _joined(attrs & LARGEST_UNSTYLED, attrs & (_FG | _BG | _LINK) & ~fields)


def _joined(attrs: int, fields: int) -> int:
    return attrs | _MARK | fields if fields else attrs


def _color(value: object, name: str) -> int:
    if value is None:
        return 0
    if isinstance(value, str) and _HEX_COLOR.fullmatch(value):
        digits = value[1:] if len(value) == 7 else "".join([digit * 2 for digit in value[1:]])
        return (RGB | int(digits, 16)) + _COLOR_OFFSET
    if isinstance(value, int) and DEFAULT_COLOR <= value < 256:
        return value + _COLOR_OFFSET
    if isinstance(value, tuple) and len(value) == 3 and all(isinstance(n, int) and 0 <= n < 256 for n in value):
        return (RGB | int.from_bytes(bytes(value), "big")) + _COLOR_OFFSET
    raise ValueError(
        f'{name} must be "#rrggbb", (red, green, blue) from 0 to 255, or a colour number from -1 to 255, not {value!r}'
    )


def _link(address: object) -> int:
    if address is None:
        return 0
    if not isinstance(address, str):
        raise TypeError(f"a link is a str, not {type(address).__name__}")
    quoted = quote(address[: MAX_LINK + 1], safe=punctuation, errors="replace")
    return int.from_bytes(quoted.encode(), "big") if len(quoted) <= MAX_LINK else 0
