"""The variables that a program starts with. Of the server's own, it gets only those named here."""

from __future__ import annotations

import os
import pwd
import subprocess
from collections.abc import Mapping
from typing import Final

TERMINAL: Final = "xterm-256color"
_INHERITED: Final = ("PATH", "TZ", "TERMINFO", "TERMINFO_DIRS")


class Environment:
    def __init__(self, account: pwd.struct_passwd | None, extra: Mapping[str, str]) -> None:
        """`account` is the user that the program runs as, if not the server's."""
        self._extra = extra
        self._locales = _utf8_locales()
        base = {"PATH": os.defpath, "TERM": TERMINAL, "LANG": self._usual_locale()}
        base |= {name: os.environ[name] for name in _INHERITED if name in os.environ}
        if user := account or _own_account():
            base |= {"USER": user.pw_name, "LOGNAME": user.pw_name, "HOME": user.pw_dir, "SHELL": user.pw_shell}
        if account is None and "HOME" in os.environ:
            base["HOME"] = os.environ["HOME"]
        self._base = base

    @property
    def path(self) -> str:
        return self._extra.get("PATH", self._base["PATH"])

    def for_user(self, sent: Mapping[str, str], home: os.PathLike[str] | None) -> dict[str, str]:
        """The emulator reads UTF-8, so a client's locale is kept only if it is one of those, and installed here."""
        usable = {
            name: value
            for name, value in sent.items()
            if not name.startswith(("LANG", "LC_")) or _normal(value) in self._locales
        }
        return {**self._base, **usable, **self._extra, **({"HOME": os.fspath(home)} if home else {})}

    def _usual_locale(self) -> str:
        wanted = (os.environ.get("LANG", ""), "C.UTF-8", "en_US.UTF-8")
        return next((name for name in wanted if _normal(name) in self._locales), "C.UTF-8")


def _own_account() -> pwd.struct_passwd | None:
    try:
        return pwd.getpwuid(os.geteuid())
    except KeyError:  # usual in a container
        return None


def _normal(locale: str) -> str:
    name, dot, rest = locale.partition(".")
    return name + dot + rest.lower().replace("-", "")


def _utf8_locales() -> frozenset[str]:
    try:
        listed = subprocess.run(["locale", "-a"], stdin=subprocess.DEVNULL, capture_output=True, timeout=5).stdout
    except (OSError, subprocess.TimeoutExpired):
        return frozenset()
    return frozenset(name for name in map(_normal, listed.decode(errors="replace").split()) if ".utf8" in name)
