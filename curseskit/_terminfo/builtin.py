"""Entries for common terminals, for a machine that has no database. The top of builtin.txt explains its form."""

from __future__ import annotations

import os
import re
from functools import cache
from typing import Final

from .entry import Terminfo

_SOURCE: Final = os.path.join(os.path.dirname(os.path.abspath(__file__)), "builtin.txt")
_ESCAPE: Final = re.compile(r"\\(x..|.)")
_LETTERS: Final = {"e": "\x1b", "a": "\a", "b": "\b", "t": "\t", "n": "\n", "r": "\r", "s": " ", "\\": "\\"}


@cache
def _sections() -> dict[str, tuple[str, str]]:
    """The long name and the body of each section, by name."""
    with open(_SOURCE, encoding="ascii") as file:
        parts = re.split(r"(?m)^\[(\S+)\] ?(.*)$", file.read())
    return {name: (longname, body) for name, longname, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True)}


def _unescape(match: re.Match[str]) -> str:
    return _LETTERS.get(match[1]) or chr(int(match[1][1:], 16))


def _capabilities(name: str) -> dict[str, bytes | int | None]:
    """Parse the capabilities of a section. A flag's value is None."""
    found: dict[str, bytes | int | None] = {}
    for word in _sections()[name][1].split():
        if word.startswith("<"):
            found.update(_capabilities(word[1:]))
        elif word.startswith("-"):
            del found[word[1:]]
        elif "=" in word:
            key, _, string = word.partition("=")
            found[key] = _ESCAPE.sub(_unescape, string).encode("latin-1")
        else:
            key, _, number = word.partition(":")
            found[key] = int(number) if number else None
    return found


@cache
def _entry(name: str) -> Terminfo:
    found = _capabilities(name)
    return Terminfo(
        name,
        _sections()[name][0],
        frozenset(key for key, value in found.items() if value is None),
        {key: value for key, value in found.items() if isinstance(value, int)},
        {key: value for key, value in found.items() if isinstance(value, bytes)},
    )


def built_in(name: str) -> Terminfo | None:
    return _entry(name) if name in _sections() and not name.startswith("+") else None
