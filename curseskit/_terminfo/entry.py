"""The description of one kind of terminal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True, eq=False, repr=False)
class Terminfo:
    """Capabilities by their short names, extended ones included. Strings keep their padding."""

    #: The TERM that this answers to.
    name: str
    longname: str
    flags: frozenset[str]
    numbers: Mapping[str, int]
    strings: Mapping[str, bytes]
    #: Extended strings that the file names but gives no value. ncurses counts them when it numbers extended keys.
    cancelled: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        # One entry serves every session, so no app may be able to change it.
        object.__setattr__(self, "numbers", MappingProxyType(dict(self.numbers)))
        object.__setattr__(self, "strings", MappingProxyType(dict(self.strings)))

    def __repr__(self) -> str:
        return f"<Terminfo {self.name}>"
