"""Patches the `os.environ` object in place, so that each session reads and changes its own variables."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, MutableMapping
from typing import Any, Final

from ..base.current import here
from ..base.patching import Patches

#: Variables that describe the server's own terminal or connection, or configure the server.
_SERVERS_OWN: Final = re.compile(
    rb"LINES|COLUMNS|TERM|TERMCAP|TERM_.*|COLORTERM|COLORFGBG|NO_COLOR|FORCE_COLOR|TMUX.*|STY|WINDOW|GPG_TTY|SSH_.*"
    rb"|VTE_VERSION|KITTY_.*|WT_SESSION|NOTIFY_SOCKET|LISTEN_(?:FDS|PID)|PROMPT_TOOLKIT_COLOR_DEPTH|CURSESKIT_.*"
)
_Environ: Final[Any] = type(os.environ)
_COPY: Final = "os.environ._data"


class Inherited:
    """The server's variables that sessions inherit. The filtered copy is cached until they change."""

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


class _SessionsEnviron(_Environ):  # type: ignore[misc]
    """The class of os.environ and os.environb while scripts are served."""

    def __new__(cls, *args: object) -> Any:
        return _Environ(*args)  # `type(os.environ)(...)` makes an ordinary one

    def __reduce_ex__(self, _protocol: object) -> tuple[object, ...]:
        return _Environ, (self._data, self.encodekey, self.decodekey, self.encodevalue, self.decodevalue)

    @property
    def _data(self) -> Any:
        process: Any = here.process
        return vars(self)["_data"] if process is None else process.attributes.get(_COPY, process.environ._data)


def _to_change(process: Any) -> dict[bytes, bytes]:
    """Return the variables that children get, for `putenv` to change. `os.environ` keeps a copy, as in a process."""
    variables: dict[bytes, bytes] = process.environ._data
    if _COPY not in process.attributes:
        process.attributes.setdefault(_COPY, dict(variables))
    return variables


def _put(process: Any, _original: object, name: Any, value: Any, /) -> None:
    name, value = os.fsencode(name), os.fsencode(value)
    if b"=" in name or b"\0" in name + value:
        raise ValueError("illegal environment variable name or value")
    _to_change(process)[name] = value


def _unset(process: Any, _original: object, name: Any, /) -> None:
    _to_change(process).pop(os.fsencode(name), None)


def _reload(process: Any, _original: object) -> None:
    process.attributes.pop(_COPY, None)


def install(patches: Patches) -> None:
    patches.retype(os.environ, _SessionsEnviron)
    patches.retype(os.environb, _SessionsEnviron)
    patches.function(os, "putenv", _put)
    patches.function(os, "unsetenv", _unset)
    patches.function(os, "_clearenv", lambda process, _: _to_change(process).clear())
    patches.function(os, "reload_environ", _reload)
