"""`Command`, the object that an app's command is given: arguments and three streams, with no terminal."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Command:
    """One run of a command, as in `ssh HOST export --all`. The server makes it, and cancels it if the user leaves."""

    #: The words after the command's name, split as a shell would split them. Nothing in them is expanded.
    args: list[str]
    #: What the user sends. It ends only if all of it has arrived.
    stdin: asyncio.StreamReader
    #: The user's standard output. Await `drain()` after writing, to keep to the pace of their link.
    stdout: asyncio.StreamWriter
    #: The user's standard error.
    stderr: asyncio.StreamWriter
    #: The name given to ssh. Anybody can give any name: tell people apart by `identity`.
    user: str
    #: The fingerprint of the key that the user signed in with, as "SHA256:...", or None if they used no key.
    fingerprint: str | None
    #: The name of this run in the log.
    id: str
    #: The IP address that the user connects from.
    address: str
    #: What the app's `lifespan` has yielded, or None if it has none.
    state: Any
    #: Who the user has proved to be, or None for nobody in particular. A plain key's identity is its fingerprint.
    identity: str | None = None
    #: The folder that this user's sessions have too, or None if the app has no `home`.
    home: Path | None = None
