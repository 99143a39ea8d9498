"""The file of banned keys, which is read again when it changes."""

from __future__ import annotations

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from itertools import pairwise
from pathlib import Path
from typing import Final

from .._telemetry.log import event
from .entry import parse_entry
from .key_file import MAX_COMPLAINTS, key_lines
from .watched_file import WatchedFile

#: Seconds between looks at the file, and so about the longest that a banned key's sessions go on.
CHECK_INTERVAL: Final = 1.0

_FINGERPRINT: Final = re.compile(r"SHA256:[A-Za-z\d+/]{43}(?![A-Za-z\d+/])")


class BanList(WatchedFile):
    """The fingerprints of the banned keys and certificate authorities."""

    def __init__(self, path: Path) -> None:
        """Raises SetupError if the file cannot be read. If that happens later, the last list stays in force."""
        self.fingerprints: frozenset[str] = frozenset()
        self._on_change: Callable[[frozenset[str]], None] = lambda _fingerprints: None
        super().__init__(path, "the banned keys file")
        self._announced = self.fingerprints

    @asynccontextmanager
    async def followed(self, on_change: Callable[[frozenset[str]], None]) -> AsyncIterator[None]:
        """Call `on_change` with the fingerprints now, and again whenever they change while the block lasts."""
        self._on_change = on_change
        on_change(self.fingerprints)
        task = asyncio.create_task(self._check_regularly())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def refresh(self) -> None:
        await super().refresh()
        if self.fingerprints is not self._announced:
            self._announced = self.fingerprints
            self._on_change(self._announced)

    async def _check_regularly(self) -> None:
        while True:
            await asyncio.sleep(CHECK_INTERVAL)
            await self.refresh()

    def _do_without(self) -> str:
        return "its last bans stay in force"

    def _parse(self, text: str, log_level: int) -> None:
        fingerprints, problems = set(), 0
        for number, line in key_lines(text):
            try:
                fingerprints.add(_fingerprint_in(line))
            except ValueError as error:
                problems += 1
                if problems <= MAX_COMPLAINTS:
                    event("key_line_refused", level=logging.WARNING, file=self._path, line=number, reason=error)
        self.fingerprints = frozenset(fingerprints)
        event("bans_read", level=log_level, file=self._path, keys=len(fingerprints), problems=problems)


def _fingerprint_in(line: str) -> str:
    """The fingerprint that a line bans. Options and comments are ignored, so that none can weaken the ban."""
    problem = "it is neither a public key nor a fingerprint such as SHA256:..."
    for kind, data in pairwise(line.split()):
        if data.startswith("AAAA"):  # Every key begins so, but a word of a comment may too.
            try:
                return parse_entry(f"{kind} {data}").key.fingerprint
            except ValueError as error:
                problem = str(error)
    if found := _FINGERPRINT.search(line):
        return found[0]
    raise ValueError(f"{problem}, so it bans nobody")
