"""The variables that a program starts with, and what is found by them."""

from __future__ import annotations

import json
import os
import pwd
import shutil
import site
import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from typing import Final

from ..._errors import SetupError
from ..._telemetry.log import printable
from .forkserver.messages import TOPICS_VARIABLE

TERMINAL: Final = "xterm-256color"
#: The only variables of the server's that every program gets.
_INHERITED: Final = ("PATH", "TZ", "TERMINFO", "TERMINFO_DIRS")
#: The variables that may differ between two sessions of an app, besides LC_*.
USER_VARIABLES: Final = (
    *("HOME", "TMPDIR", "LANG", "COLORTERM", "NO_COLOR", "SSH_CONNECTION"),
    *("CURSESKIT_USER", "CURSESKIT_IDENTITY", "CURSESKIT_FINGERPRINT", "CURSESKIT_SESSION", TOPICS_VARIABLE),
)


class Environment:
    """Makes the environment of each of an app's programs."""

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

    def for_user(self, sent: Mapping[str, str]) -> dict[str, str]:
        """The variables for a session. The emulator reads UTF-8, so only an installed UTF-8 locale is kept."""
        usable = {
            name: value
            for name, value in sent.items()
            if not name.startswith(("LANG", "LC_")) or _normal(value) in self._locales
        }
        return {**self._base, **usable, **self._extra}

    def _usual_locale(self) -> str:
        wanted = (os.environ.get("LANG", ""), "C.UTF-8", "en_US.UTF-8")
        return next((name for name in wanted if _normal(name) in self._locales), "C.UTF-8")


def find_command(command: str, extra: Mapping[str, str], folder: str | None) -> str:
    """The path of a command for a program with these extra variables. Raises FileNotFoundError, with advice."""
    file = os.path.join(folder or "", command)
    if found := shutil.which(file if os.sep in command else command, path=extra.get("PATH")):
        return os.path.abspath(found)
    if os.path.isdir(file):
        advice = "it is a folder"
    elif os.path.exists(file) and os.sep in command:
        advice = "it is not executable; run chmod +x on it, or name its interpreter first"
    elif os.path.exists(file):
        advice = f"it is not on the PATH; write ./{command} for the file here"
    elif len(command.split()) > 1:
        advice = "there is no such command; give its arguments as separate words, outside the quotes"
    else:
        advice = "there is no such command; install it, or give its full path"
    raise FileNotFoundError(f"cannot run {printable(command)}: {printable(advice)}")


def interpreter_variables() -> dict[str, str]:
    """The server's variables that Python may need in order to start and to find its packages."""
    names = ("LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONNOUSERSITE", "PYTHONDONTWRITEBYTECODE")
    variables = {name: os.environ[name] for name in names if name in os.environ}
    if path := os.environ.get("PYTHONPATH"):
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, path.split(os.pathsep)))
    # Without this, the user's packages would be looked for under HOME, which the app may not share with the server.
    return variables | {"PYTHONUSERBASE": site.getuserbase()}


def installed_folders() -> list[str]:
    """The sys.path of a new interpreter, which is the server's without the folders that were added for apps."""
    return list(_path_with(tuple(interpreter_variables().items())))


@cache
def _path_with(variables: tuple[tuple[str, str], ...]) -> list[str]:
    command = [sys.executable, "-P", "-c", "import json, sys; print(); print(json.dumps(sys.path))"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=dict(variables))
    if done.returncode:
        raise SetupError(f"cannot start {sys.executable}: {os.fsdecode(done.stderr).strip()}")
    return list(json.loads(done.stdout.splitlines()[-1]))


def _own_account() -> pwd.struct_passwd | None:
    try:
        return pwd.getpwuid(os.geteuid())
    except KeyError:  # In a container the user often has no entry.
        return None


def _normal(locale: str) -> str:
    name, dot, rest = locale.partition(".")
    return name + dot + rest.lower().replace("-", "")


@cache
def _utf8_locales() -> frozenset[str]:
    try:
        listed = subprocess.run(["locale", "-a"], stdin=subprocess.DEVNULL, capture_output=True, timeout=5).stdout
    except (OSError, subprocess.TimeoutExpired):
        return frozenset()
    return frozenset(name for name in map(_normal, listed.decode(errors="replace").split()) if ".utf8" in name)
