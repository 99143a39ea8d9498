"""Arguments as Python's curses converts them, with its types of exception.

mypyc checks an `int` or `bool` parameter itself, and more strictly than curses does. So the compiled public methods
declare `SupportsIndex`, and convert here.
"""

from __future__ import annotations

import sys
from operator import index
from typing import Any, Final

from .._error import error
from .styling import is_styled

#: Stands for an argument that was left out.
ABSENT: Final[Any] = object()

CHTYPE_MASK: Final = 0xFFFFFFFF
_ANY_OBJECT_IS_A_FLAG: Final = sys.version_info >= (3, 12)
_SIZES_ARE_SHORTS: Final = sys.version_info >= (3, 12, 5)


def failed(function: str) -> error:
    return error(f"{function}() returned ERR")


def integer(value: Any) -> int:
    number: int = value if type(value) is int else int(index(value))
    if not -0x80000000 <= number <= 0x7FFFFFFF:
        raise OverflowError(f"{number} does not fit in a C int")
    return number


def short(value: Any) -> int:
    number = integer(value)
    if not -0x8000 <= number <= 0x7FFF:
        raise OverflowError(f"{number} does not fit in a C short")
    return number


def screen_size(value: Any) -> int:
    return short(value) if _SIZES_ARE_SHORTS else integer(value)


def flag(value: Any) -> bool:
    return bool(value) if _ANY_OBJECT_IS_A_FLAG else integer(value) != 0


def attributes(value: Any) -> int:
    number: int = value if type(value) is int else int(index(value))
    if 0 <= number <= CHTYPE_MASK or is_styled(number):
        return number
    if number.bit_length() > 63 and number != -(1 << 63):
        raise OverflowError(f"{number} does not fit in a C long")
    return number & CHTYPE_MASK


def chtype(value: Any, encoding: str) -> int:
    """Convert a character to a C chtype: one byte of text, ORed with any attributes that came with it."""
    if type(value) is int:
        number: int = value
        if not (0 <= number <= CHTYPE_MASK or is_styled(number)):
            raise OverflowError(f"{number} does not fit in a chtype")
        return number
    if isinstance(value, bytes) and len(value) == 1:
        return value[0]
    if isinstance(value, str) and len(value) == 1:
        encoded = value.encode("ascii" if value.isascii() else encoding)
        if len(encoded) != 1:
            raise OverflowError(f"{value!r} does not fit in one byte")
        return encoded[0]
    raise TypeError(f"expected an int, or a str or bytes of length 1, not {value!r}")


def string(value: Any) -> str | bytes:
    if isinstance(value, str):
        if "\0" in value:
            raise ValueError("embedded null character")
        return value if type(value) is str else str.__str__(value)
    if isinstance(value, bytes):
        if b"\0" in value:
            raise ValueError("embedded null byte")
        return value
    raise TypeError(f"expected str or bytes, not {type(value).__name__}")


class TextArguments:
    """The arguments of a call of the form `[y, x,] text[, n][, attr]`. `required` is 2 if the call takes `n`."""

    __slots__ = ("attr", "count", "has_attr", "moves", "text", "x", "y")

    def __init__(self, name: str, args: tuple[Any, ...], required: int) -> None:
        extra = len(args) - required
        if not 0 <= extra <= 3:
            raise TypeError(f"{name} requires {required} to {required + 3} arguments")
        self.moves = extra >= 2
        self.y = integer(args[0]) if self.moves else 0
        self.x = integer(args[1]) if self.moves else 0
        start = 2 if self.moves else 0
        self.text: Any = args[start]
        self.count = integer(args[start + 1]) if required == 2 else -1
        self.has_attr = extra % 2 == 1
        self.attr = attributes(args[-1]) if self.has_attr else 0


def integers(name: str, args: tuple[Any, ...], *counts: int) -> list[int]:
    if len(args) not in counts:
        raise TypeError(f"{name} requires {' or '.join([str(count) for count in counts])} arguments")
    return [integer(value) for value in args]
