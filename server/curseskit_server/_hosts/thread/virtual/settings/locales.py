"""setlocale, for a session's threads alone. The C library can give a thread a locale of its own."""

from __future__ import annotations

import _locale
import ctypes
import locale
import sys
from functools import cache
from typing import Any, Final

from ..base.interface import ProcessView
from ..base.patching import Patches

_CATEGORIES: Final = {
    getattr(locale, name): name
    for name in ("LC_CTYPE", "LC_NUMERIC", "LC_TIME", "LC_COLLATE", "LC_MONETARY", "LC_MESSAGES")
}
#: Where a category's bit is in the mask of newlocale: at its number on Linux, and in this order on the BSDs.
_BSD_ORDER: Final = ("LC_COLLATE", "LC_CTYPE", "LC_MESSAGES", "LC_MONETARY", "LC_NUMERIC", "LC_TIME")
_GLOBAL_LOCALE: Final = -1
_OWN: Final = "locale"
_FALLBACKS: Final = ("C.UTF-8", "en_US.UTF-8", "C")


@cache
def _libc() -> Any:
    libc = ctypes.PyDLL(None)
    libc.newlocale.argtypes = ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p
    libc.newlocale.restype = libc.uselocale.restype = ctypes.c_void_p
    libc.uselocale.argtypes = libc.freelocale.argtypes = (ctypes.c_void_p,)
    return libc


def _mask(category: int) -> int:
    return 1 << (category if sys.platform == "linux" else _BSD_ORDER.index(_CATEGORIES[category]))


def _exists(category: int, name: str) -> bool:
    handle = _libc().newlocale(_mask(category), name.encode(), None)
    if handle:
        _libc().freelocale(handle)
    return bool(handle)


class Locale:
    """The locale that a session has chosen for each category."""

    def __init__(self, process: ProcessView) -> None:
        self._environ = process.environ
        self.names = dict.fromkeys(_CATEGORIES, "C")
        self.names[locale.LC_CTYPE] = self._preferred(locale.LC_CTYPE)
        # Other threads may still be using an earlier one, so all are kept to the end.
        self.handles: dict[tuple[str, ...], int] = {}

    def _preferred(self, category: int) -> str:
        """The locale that the user's variables name, or a fallback, since the server often lacks that one."""
        asked = next(filter(None, map(self._environ.get, ("LC_ALL", _CATEGORIES[category], "LANG"))), "C")
        fallbacks = _FALLBACKS if category == locale.LC_CTYPE or asked not in ("C", "POSIX") else ("C",)
        return next(name for name in (asked, *fallbacks)[asked in ("C", "POSIX") :] if _exists(category, name))

    def set(self, categories: list[int], name: str) -> None:
        parts = dict(part.partition("=")[::2] for part in name.split(";")) if "=" in name else {}
        names = {each: parts.get(_CATEGORIES[each], name) or self._preferred(each) for each in categories}
        if not all(_exists(*pair) for pair in names.items()):
            raise locale.Error("unsupported locale setting")
        self.names.update(names)
        self.apply()

    def describe(self, categories: list[int]) -> str:
        if len({self.names[each] for each in categories}) == 1:
            return self.names[categories[0]]
        return ";".join(f"{_CATEGORIES[each]}={self.names[each]}" for each in categories)

    def apply(self) -> None:
        key = tuple(self.names.values())
        if key not in self.handles:
            handle = None
            for category, name in self.names.items():
                handle = _libc().newlocale(_mask(category), name.encode(), handle) or handle
            self.handles[key] = handle or _GLOBAL_LOCALE
        _libc().uselocale(self.handles[key])


def enter(process: ProcessView) -> None:
    """Give a new thread the session's locale, if it has set one."""
    if own := process.attributes.get(_OWN):
        own.apply()


def leave(process: ProcessView) -> None:
    """Take a thread that is ending out of the session's locale."""
    if _OWN in process.attributes:
        _libc().uselocale(_GLOBAL_LOCALE)


def close(process: ProcessView) -> None:
    """Free the C library's locales. No thread of the session may be left."""
    for handle in set(process.attributes.pop(_OWN).handles.values()) if _OWN in process.attributes else ():
        if handle != _GLOBAL_LOCALE:
            _libc().freelocale(handle)


def _setlocale(process: ProcessView, _original: object, category: int, name: str | None = None, /) -> str:
    if category != locale.LC_ALL and category not in _CATEGORIES:
        raise locale.Error("unsupported locale setting")
    categories = list(_CATEGORIES) if category == locale.LC_ALL else [category]
    own: Locale = process.attributes.get(_OWN) or process.attributes.setdefault(_OWN, Locale(process))
    if name is not None:
        own.set(categories, name)
    return own.describe(categories)


def install(patches: Patches) -> None:
    patches.function(locale, "_setlocale", _setlocale)
    patches.function(_locale, "setlocale", _setlocale)
