"""A bound on the link addresses that an emulator's cells hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Final

#: The most characters in the different addresses on the screens. Text that links to further ones is plain.
MAX_LINK_CHARACTERS: Final = 512 * 1024


class LinkTable:
    """Keeps one copy of each address. `in_use` visits every cell, so it is called only after many new addresses."""

    __slots__ = ("_addresses", "_in_use", "_offered", "_size")

    def __init__(self, in_use: Callable[[], Iterable[str]]) -> None:
        self._in_use = in_use
        self._addresses: dict[str, str] = {}
        self._size = 0
        #: The characters of the new addresses since unused ones were last forgotten.
        self._offered = 0

    def admit(self, address: str) -> str:
        """The copy of `address` for cells to share, or "" if there is no room."""
        if address not in self._addresses:
            self._offered += len(address)
            if self._offered > MAX_LINK_CHARACTERS // 8:
                self._addresses = {used: used for used in self._in_use()}
                self._size, self._offered = sum(map(len, self._addresses)), 0
            if self._size + len(address) > MAX_LINK_CHARACTERS:
                return ""
            self._size += len(address)
        return self._addresses.setdefault(address, address)
