"""The files of a server that no sandbox may reach."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from .option import options_of
from .settings import App, Settings


@dataclass(frozen=True, eq=False)
class ServerFiles:
    """Files and folders, each after the words that name it in an error.

    It is compared by identity, so that what is cached for one server is never used for another.
    """

    #: If a sandbox could read one of these, the server does not start.
    secret: tuple[tuple[str, Path], ...] = ()
    #: These files often lie beside an app, so they are left out of what its sandbox can read.
    hidden: tuple[tuple[str, Path], ...] = ()
    #: Whether anybody may log in from another machine, so that nothing may run unconfined unless it says so.
    open_to_strangers: bool = False

    def with_those_of(self, settings: Settings, apps: Iterable[App]) -> ServerFiles:
        """These files, every path that the settings name, and the homes of all apps."""
        secret = [("the host key", settings.host_key), ("the recordings", settings.record)]
        secret += [("the key of --web-key", settings.web_key)]
        secret += [("the homes", app.home) for app in apps]
        hidden = [
            (f"the file of {option.flag}", path)
            for name, option in options_of(Settings).items()
            if isinstance(path := getattr(settings, name), Path)
        ]
        if settings.cluster and (key := settings.cluster.tls_files.get("ssl_keyfile")):
            secret.append(("the key for Valkey", Path(key)))
        named = ((what, path) for what, path in secret if path)
        return replace(self, secret=(*self.secret, *named), hidden=(*self.hidden, *hidden))
