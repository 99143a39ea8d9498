"""The keyword arguments of `connect`, `launch` and the `ssh_terminal` fixture."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Literal, TypedDict, cast

from curseskit_server import SetupError
from curseskit_server._internal import Auth, ServerOptions, check_keywords

from ._identity import Identity


class TerminalOptions(TypedDict, total=False):
    """How one terminal connects."""

    rows: int
    cols: int
    #: The terminal type, or None to ask for no pty.
    term: str | None
    user: str
    command: str | None
    env: Mapping[str, str] | None
    #: The key to log in with, or None to offer no key.
    key: Identity | str | os.PathLike[str] | None
    password: str | None
    #: Seconds for the login, and for every wait that is given no timeout of its own.
    timeout: float
    #: What the terminal says of its colours when an app asks.
    background: Literal["dark", "light"]
    #: The most that the link carries in each direction once the user has logged in, or None for no limit.
    bytes_per_second: float | None
    #: Seconds that each byte takes to cross the link, in each direction.
    delay: float


class LaunchOptions(TerminalOptions, ServerOptions, total=False):
    """A terminal's options, and those of the server that is launched for it."""

    auth: Auth | None
    #: Whether the server gets its own copy of the app's modules, and so none of the state that other tests left.
    fresh: bool
    #: The folder that a program starts in. A sandbox may read and write it.
    cwd: str | os.PathLike[str] | None
    isolation: Literal["thread", "process", "sandbox"] | None


def split(options: LaunchOptions) -> tuple[TerminalOptions, dict[str, Any]]:
    """Separate the terminal's options from the server's. Raises SetupError for one that is neither."""
    terminals = TerminalOptions.__annotations__
    if "args" in options:
        raise SetupError('the app\'s arguments follow it, as in launch("app.py", "--fast")')
    problem = "neither a terminal nor a server has the option"
    check_keywords(options, LaunchOptions.__annotations__, problem, f"; a terminal's are {', '.join(terminals)}")
    own = {name: value for name, value in options.items() if name in terminals}
    return cast(TerminalOptions, own), {name: value for name, value in options.items() if name not in own}
