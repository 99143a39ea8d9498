"""Arguments as Python's curses converts them, with its types of exception."""

from __future__ import annotations

from typing import SupportsIndex

from .._draw import arguments as drawing
from .._draw.arguments import flag as flag
from .._draw.arguments import integer as integer
from .._draw.arguments import short as short


def bit_mask(value: int) -> int:
    if not isinstance(value, int):
        raise TypeError(f"a mask is an int, not {type(value).__name__}")
    return value & 0xFFFFFFFF


def chtype(value: int | str | bytes) -> int:
    return drawing.chtype(value, "utf-8")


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
