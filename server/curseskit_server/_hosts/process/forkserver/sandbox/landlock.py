"""Landlock, by which a process with no privileges gives up files, TCP ports and signals for good."""

from __future__ import annotations

import os
import stat
import struct
from collections.abc import Collection, Iterable
from typing import Final

from ..linux import call, listed

# These system calls have the same numbers on every architecture that the sandbox supports.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_VERSION: Final = 1
_PATH_RULE: Final = 1

_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_DIR = 1 << 0, 1 << 1, 1 << 2, 1 << 3
_MAKE_CHAR, _MAKE_BLOCK, _TRUNCATE = 1 << 6, 1 << 11, 1 << 14
_BIND_TCP, _CONNECT_TCP = 1 << 0, 1 << 1
_SCOPE_ABSTRACT_SOCKETS, _SCOPE_SIGNALS = 1 << 0, 1 << 1

#: The versions of Landlock's interface that first control truncating, TCP ports and signals.
TRUNCATE_ABI, PORTS_ABI, SIGNALS_ABI = 3, 4, 6

_READ: Final = _EXECUTE | _READ_FILE | _READ_DIR
_WRITE: Final = ~(_MAKE_CHAR | _MAKE_BLOCK)
#: The rights that mean something for a file that is no folder.
_OF_FILES: Final = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE


def abi_version() -> int:
    """The version of the kernel's interface, or 0 if Landlock is missing or turned off."""
    try:
        return call("syscall", _CREATE_RULESET, None, 0, _ASK_VERSION)
    except OSError:
        return 0


def restrict(abi: int, readable: Iterable[str], hidden: Collection[str], writable: Iterable[str]) -> None:
    """Deny this process and its descendants all else that this version can. A path that is missing is passed over."""
    # Version 1 has 13 rights over files, and the next two add one each. Later ones are left to the seccomp filter.
    files = (1 << (12 + min(abi, TRUNCATE_ABI))) - 1
    network = _BIND_TCP | _CONNECT_TCP if abi >= PORTS_ABI else 0
    scopes = _SCOPE_ABSTRACT_SOCKETS | _SCOPE_SIGNALS if abi >= SIGNALS_ABI else 0
    handled = struct.pack("=QQQ", files, network, scopes)
    ruleset = call("syscall", _CREATE_RULESET, handled, len(handled), 0)
    try:
        above_hidden = _folders_above(hidden)
        for path in readable:
            _allow_reading(ruleset, path, hidden, above_hidden)
        for path in writable:
            _allow_path(ruleset, path, _WRITE & files)
        call("syscall", _RESTRICT_SELF, ruleset, 0)
    finally:
        os.close(ruleset)


def _folders_above(paths: Iterable[str]) -> set[str]:
    folders: set[str] = set()
    for path in paths:
        while (path := os.path.dirname(path)) not in folders:
            folders.add(path)
    return folders


def _allow_reading(ruleset: int, path: str, hidden: Collection[str], above_hidden: Collection[str]) -> None:
    """A rule covers all that lies below it, so a folder that holds a hidden file is allowed entry by entry."""
    if path in hidden:
        return
    if path in above_hidden:
        _allow_path(ruleset, path, _READ_DIR)
        for name in listed(path):
            _allow_reading(ruleset, os.path.join(path, name), hidden, above_hidden)
    else:
        _allow_path(ruleset, path, _READ)


def _allow_path(ruleset: int, path: str, rights: int) -> None:
    try:
        descriptor = os.open(path, os.O_PATH)
    except OSError:
        return
    try:
        # The server resolved each path when it started. A link that a program has put there since leads nowhere.
        if os.readlink(f"/proc/self/fd/{descriptor}") != path:
            return
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            rights &= _OF_FILES
        call("syscall", _ADD_RULE, ruleset, _PATH_RULE, struct.pack("=Qi", rights, descriptor), 0)
    finally:
        os.close(descriptor)
