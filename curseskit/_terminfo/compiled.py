"""Reads the files that `tic` writes. The layout is that of term(5), with ncurses' extensions."""

from __future__ import annotations

import struct
from typing import Final

from .entry import Terminfo
from .names import FLAG_NAMES, NUMBER_NAMES, STRING_NAMES

#: The most that `tic` writes. Offsets have 15 bits, so the format has no room for more.
MAX_ENTRY_SIZE: Final = 32768

# By magic number: 16-bit numbers, or the 32-bit ones that direct colour needs.
_NUMBER_FORMATS: Final = {0o432: "h", 0o1036: "i"}


class BadEntry(ValueError):
    """The bytes are not a compiled terminfo entry."""


class _Reader:
    """Reads the fields of a compiled entry in order."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.left:
            raise BadEntry("a section does not fit the file")
        self._at += size
        return self._data[self._at - size : self._at]

    def integers(self, count: int, code: str = "h") -> tuple[int, ...]:
        self._at += self._at % 2  # they start at an even offset
        data = self.take(count * struct.calcsize("<" + code))
        return struct.unpack(f"<{count}{code}", data)


def _string_at(table: bytes, offset: int) -> bytes | None:
    """The string at an offset in the table, or None for a capability that is absent (-1) or cancelled (-2)."""
    if offset < 0:
        return None
    end = table.find(b"\0", offset)
    if end < 0:
        raise BadEntry("a string runs past the end of its table")
    return table[offset:end]


def _strings_at(table: bytes, offsets: tuple[int, ...]) -> list[bytes | None]:
    strings = []
    size = 0
    for offset in offsets:
        strings.append(string := _string_at(table, offset))
        # Offsets that all point at one long string would multiply it.
        size += len(string or b"")
        if size > MAX_ENTRY_SIZE:
            raise BadEntry("its strings overlap")
    return strings


def parse(data: bytes, name: str) -> Terminfo:
    """The entry in `data`, answering to `name`. Raises BadEntry, and nothing else."""
    if len(data) > MAX_ENTRY_SIZE:
        raise BadEntry(f"it is larger than {MAX_ENTRY_SIZE} bytes")
    reader = _Reader(data)
    magic, names_size, flag_count, number_count, string_count, table_size = reader.integers(6)
    if magic not in _NUMBER_FORMATS:
        raise BadEntry("its magic number is unknown")
    number_format = _NUMBER_FORMATS[magic]

    longname = reader.take(names_size).partition(b"\0")[0].rpartition(b"|")[2].decode("latin-1")
    flags = dict(zip(FLAG_NAMES, reader.take(flag_count), strict=False))
    numbers = dict(zip(NUMBER_NAMES, reader.integers(number_count, number_format), strict=False))
    offsets = reader.integers(string_count)
    strings = dict(zip(STRING_NAMES, _strings_at(reader.take(table_size), offsets), strict=False))

    if reader.left >= 10:
        flag_count, number_count, string_count, _, table_size = reader.integers(5)
        extra_flags = reader.take(flag_count)
        extra_numbers = reader.integers(number_count, number_format)
        offsets = reader.integers(string_count)
        name_offsets = reader.integers(flag_count + number_count + string_count)
        table = reader.take(table_size)
        extra_strings = _strings_at(table, offsets)
        # The names follow the values in the table, and their offsets count from there.
        table = table[sum(len(string) + 1 for string in extra_strings if string is not None) :]
        names = [(string or b"").decode("latin-1") for string in _strings_at(table, name_offsets)]
        flags.update(zip(names, extra_flags, strict=False))
        numbers.update(zip(names[flag_count:], extra_numbers, strict=False))
        strings.update(zip(names[flag_count + number_count :], extra_strings, strict=True))

    return Terminfo(
        name,
        longname,
        frozenset(key for key, value in flags.items() if value == 1),
        {key: value for key, value in numbers.items() if value >= 0},
        {key: value for key, value in strings.items() if value is not None},
        frozenset(key for key, value in strings.items() if value is None).difference(STRING_NAMES),
    )
