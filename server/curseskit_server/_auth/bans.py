"""The file of banned keys and identities, which is read again when it changes."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Final

from .._errors import SetupError, cause_of
from .._telemetry.log import event
from .._threads import in_own_thread
from .entry import parse_entry
from .key_file import MAX_COMPLAINTS, key_lines
from .watched_file import WatchedFile

#: Seconds between looks at the file, and so about the longest that a banned key's sessions go on.
CHECK_INTERVAL: Final = 1.0

_FINGERPRINT: Final = re.compile(r"SHA256:[A-Za-z\d+/]{43}(?![A-Za-z\d+/])")
#: An identity that is no fingerprint, up to any comment.
_IDENTITY: Final = re.compile(r"((?:account|user|guest|proxy):.+?)(?:\s+#.*)?")


def is_identity(text: str) -> bool:
    """Whether a text has the form of a fingerprint, or of any other kind of identity."""
    return bool(_FINGERPRINT.fullmatch(text) or _IDENTITY.match(text))


class BanList(WatchedFile):
    """The banned identities, among them the fingerprints of keys and certificate authorities."""

    def __init__(self, path: Path) -> None:
        """Raises SetupError if the file cannot be read. If that happens later, the last list stays in force."""
        self.identities: frozenset[str] = frozenset()
        self._on_change: Callable[[frozenset[str]], None] = lambda _identities: None
        super().__init__(path, "the banned keys file")
        self._announced = self.identities

    @asynccontextmanager
    async def followed(self, on_change: Callable[[frozenset[str]], None]) -> AsyncIterator[None]:
        """Call `on_change` with the identities now, and again whenever they change while the block lasts."""
        self._on_change = on_change
        on_change(self.identities)
        task = asyncio.create_task(self._check_regularly())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def refresh(self) -> None:
        await super().refresh()
        if self.identities is not self._announced:
            self._announced = self.identities
            self._on_change(self._announced)

    async def add(self, identity: str) -> None:
        """Ban an identity now, and append it to the file. Raises SetupError if the file cannot take it."""
        await self.refresh()
        if identity in self.identities:
            return
        # In quotes, no name that a user chose can start a line of its own, or be read as somebody's fingerprint.
        line = identity if _FINGERPRINT.fullmatch(identity) else json.dumps(identity)
        if self._is_pipe:
            raise SetupError(f"cannot add to {self._what} {self._path}: it is a pipe")
        try:
            await in_own_thread(_append, self._path, line)
        except OSError as error:
            raise SetupError(f"cannot add to {self._what} {self._path}: {cause_of(error)}") from None
        await self.refresh()
        if identity not in self.identities:
            raise SetupError(f"{self._what} {self._path} cannot be used; the server's log says why")

    async def _check_regularly(self) -> None:
        while True:
            await asyncio.sleep(CHECK_INTERVAL)
            await self.refresh()

    def _do_without(self) -> str:
        return "its last bans stay in force"

    def _parse(self, text: str, log_level: int) -> None:
        identities, problems = set(), 0
        for number, line in key_lines(text):
            try:
                identities.add(_identity_in(line))
            except ValueError as error:
                problems += 1
                if problems <= MAX_COMPLAINTS:
                    event("key_line_refused", level=logging.WARNING, file=self._path, line=number, reason=error)
        self.identities = frozenset(identities)
        event("bans_read", level=log_level, file=self._path, keys=len(identities), problems=problems)


def _append(path: Path, line: str) -> None:
    """Add a line in the file's own encoding. It is one write at the end, so several processes may do this at once."""
    with open(os.open(path, os.O_RDWR | os.O_APPEND), "r+b", buffering=0) as file:
        data = file.readall()
        encoding = json.detect_encoding(data).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):  # These would write a byte order mark again.
            encoding += "-le" if data[0] == 0xFF else "-be"
        ends_its_line = not data or data.endswith("\n".encode(encoding))
        file.write((f"{line}\n" if ends_its_line else f"\n{line}\n").encode(encoding))
        os.fsync(file.fileno())


def _identity_in(line: str) -> str:
    """The identity that a line bans. Options and comments are ignored, so that none can weaken the ban."""
    if line.startswith('"'):
        with suppress(ValueError):
            quoted: str = json.JSONDecoder().raw_decode(line)[0]
            if _IDENTITY.match(quoted):
                return quoted
    problem = "it is neither a public key nor an identity such as SHA256:... or account:NAME"
    for kind, data in pairwise(line.split()):
        if data.startswith("AAAA"):  # Every key begins so, but a word of a comment may too.
            try:
                return parse_entry(f"{kind} {data}").key.fingerprint
            except ValueError as error:
                problem = str(error)
    if found := _FINGERPRINT.search(line):
        return found[0]
    if found := _IDENTITY.fullmatch(line):
        return found[1]
    raise ValueError(f"{problem}, so it bans nobody")
