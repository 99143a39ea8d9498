"""os.environ: the one object that everybody has imported, over each session's own variables."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, MutableMapping
from typing import Any, Final

from .current import here
from .patching import Patches

#: Variables that describe the server's own terminal or connection, or configure the server.
_SERVERS_OWN: Final = re.compile(
    rb"LINES|COLUMNS|TERM|TERMCAP|TERM_.*|COLORTERM|COLORFGBG|NO_COLOR|FORCE_COLOR|TMUX.*|STY|WINDOW|GPG_TTY|SSH_.*"
    rb"|VTE_VERSION|KITTY_.*|WT_SESSION|NOTIFY_SOCKET|LISTEN_(?:FDS|PID)|CURSESKIT_.*"
)
_Environ: Final[Any] = type(os.environ)


class Inherited:
    """The server's variables that sessions start with. They are sifted again only after a change."""

    def __init__(self) -> None:
        self._source: dict[bytes, bytes] | None = None
        self._kept: dict[bytes, bytes] = {}

    def with_own(self, own: Mapping[str, str]) -> MutableMapping[str, str]:
        source = vars(os.environ)["_data"]
        if source != self._source:
            self._source = dict(source)
            self._kept = {name: value for name, value in source.items() if not _SERVERS_OWN.fullmatch(name)}
        data = self._kept | {os.fsencode(name): os.fsencode(value) for name, value in own.items()}
        environ: MutableMapping[str, str] = _Environ(data, os.fsencode, os.fsdecode, os.fsencode, os.fsdecode)
        return environ


def _data(environ: object) -> object:
    process: Any = here.process
    return vars(environ)["_data"] if process is None else process.environ._data


def _put(process: Any, _original: object, name: Any, value: Any, /) -> None:
    name, value = os.fsencode(name), os.fsencode(value)
    if b"=" in name or b"\0" in name + value:
        raise ValueError("illegal environment variable name or value")
    process.environ._data[name] = value


def install(patches: Patches) -> None:
    per_session = type("_Environ", (_Environ,), {"_data": property(_data)})
    patches.retype(os.environ, per_session)
    patches.retype(os.environb, per_session)
    patches.function(os, "putenv", _put)
    patches.function(os, "unsetenv", lambda *_: None)  # os.environ goes on to remove its own entry
