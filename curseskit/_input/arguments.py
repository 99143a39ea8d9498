"""Arguments as Python's curses converts them, with its types of exception."""

from __future__ import annotations

import sys
from operator import index
from typing import SupportsIndex


def integer(value: SupportsIndex, bits: int = 32) -> int:
    number = index(value)
    if not -(1 << bits - 1) <= number < 1 << bits - 1:
        raise OverflowError(f"{number} does not fit in {bits} bits")
    return number


def flag(value: SupportsIndex) -> bool:
    return bool(value if sys.version_info >= (3, 12) else integer(value))


def bit_mask(value: int) -> int:
    if not isinstance(value, int):
        raise TypeError(f"a mask is an int, not {type(value).__name__}")
    return value & 0xFFFFFFFF


def chtype(value: int | str | bytes) -> int:
    if isinstance(value, str | bytes) and len(value) == 1:
        if isinstance(value, str) and not value.isascii():
            raise OverflowError(f"{value!r} does not fit in one byte")
        return ord(value)
    if type(value) is not int:
        raise TypeError(f"expected an int, or a str or bytes of length 1, not {value!r}")
    if not 0 <= value < 1 << 32:
        raise OverflowError(f"{value} does not fit in a chtype")
    return value


def code_point(value: int | str) -> int:
    if isinstance(value, str) and len(value) == 1:
        return ord(value)
    if type(value) is not int:
        raise TypeError(f"expected an int or a str of length 1, not {value!r}")
    return integer(value)


def c_bytes(value: bytes) -> bytes:
    if not isinstance(value, bytes):
        raise TypeError(f"expected bytes, not {type(value).__name__}")
    if b"\0" in value:
        raise ValueError("embedded null byte")
    return value


def c_string(value: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected a str, not {type(value).__name__}")
    if "\0" in value:
        raise ValueError("embedded null character")
    return value


def positive(value: SupportsIndex, name: str) -> int:
    number = integer(value)
    if number <= 0:
        raise ValueError(f"{name} must be > 0")
    return number
