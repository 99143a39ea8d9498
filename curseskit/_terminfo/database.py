"""Finds the entry for a TERM: in the system's database, else among the built-in ones, else by a guess."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Final
from weakref import WeakValueDictionary

from .builtin import built_in
from .compiled import MAX_ENTRY_SIZE, BadEntry, parse
from .entry import Terminfo

# TERM comes from the client. A name of this form has no separator and no leading dot, so it stays in its folder.
_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9+._-]{0,127}")

# Their names say nothing of their colours, and few servers have their entries.
_RECENT_TERMINALS: Final = frozenset({"foot", "ghostty", "kitty", "wezterm"})

_SYSTEM_FOLDERS: Final = (
    "/etc/terminfo",
    "/lib/terminfo",
    "/usr/share/terminfo",
    "/usr/lib/terminfo",
    "/usr/local/share/terminfo",
    "/usr/share/misc/terminfo",
)


def search_path(environ: Mapping[str, str]) -> tuple[str, ...]:
    """The folders that ncurses would search, in its order."""
    folders = [environ.get("TERMINFO", "")]
    if home := environ.get("HOME"):
        folders.append(os.path.join(home, ".terminfo"))
    for folder in environ.get("TERMINFO_DIRS", "").split(os.pathsep):
        folders += [folder] if folder else _SYSTEM_FOLDERS
    return tuple(dict.fromkeys(os.path.abspath(folder) for folder in (*folders, *_SYSTEM_FOLDERS) if folder))


# Fixed at import: entries are shared, so what one session puts in its environment must not choose them.
SEARCH_PATH: Final = search_path(os.environ)

# Keeps a name's entry the same object for as long as anything uses it, however many other names are asked for.
_in_use: Final[WeakValueDictionary[str, Terminfo]] = WeakValueDictionary()


def _read(path: str) -> bytes:
    # Without O_NONBLOCK, opening a FIFO would stop the server.
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise BadEntry("it is not a file")
        return os.read(descriptor, MAX_ENTRY_SIZE + 1)
    finally:
        os.close(descriptor)


def installed(term: str, folders: Iterable[str] = SEARCH_PATH) -> Terminfo | None:
    """The first usable entry of this name in the system's database. A damaged file is skipped, as by ncurses."""
    if not _NAME.fullmatch(term):
        return None
    for folder in folders:
        # Where file names ignore case, as on macOS, the first letter is written in hex.
        for letter in (term[0], f"{ord(term[0]):02x}"):
            try:
                return parse(_read(os.path.join(folder, letter, term)), term)
            except (OSError, BadEntry):
                continue
    return None


@lru_cache(maxsize=128)
def _find(term: str) -> Terminfo | None:
    entry = _in_use.get(term) or installed(term) or built_in(term)
    return entry and _in_use.setdefault(term, entry)


def find(term: str | None) -> Terminfo | None:
    """The entry of exactly this name."""
    return _find(term) if term and _NAME.fullmatch(term) else None


@lru_cache(maxsize=1)
def _recent_terminal() -> Terminfo | None:
    """An entry with what kitty, Ghostty, WezTerm and foot have in common. It lacks bce, as kitty does."""
    xterm = built_in("xterm-256color")
    sync = {"Sync": b"\x1b[?2026%?%p1%{1}%-%tl%eh%;"}
    return xterm and replace(xterm, flags=xterm.flags - {"bce"} | {"Tc"}, strings={**xterm.strings, **sync})


def _guess(term: str) -> Terminfo | None:
    """A built-in entry, going by the two things that names say by convention: the family, and how many colours."""
    family, *features = re.split(r"[-.+_]", term.lower())
    if _RECENT_TERMINALS.intersection([family, *features]):
        return _recent_terminal()
    if {"direct", "truecolor", "24bit", "24bits"}.intersection(features):
        names = [f"{family}-direct", f"{family}-256color", "xterm-direct"]
    elif any(feature.startswith("256col") for feature in features):
        names = [f"{family}-256color", "xterm-256color"]
    else:
        names = [family]
    return next(filter(None, map(built_in, names)), None)


def load(term: str | None) -> Terminfo:
    """The best description of a client's terminal. Its `name` says what was chosen."""
    entry = find(term)
    if entry is None and term and _NAME.fullmatch(term):
        entry = _guess(term)
    entry = entry or built_in("xterm")
    assert entry is not None
    return entry
