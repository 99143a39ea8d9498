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

from .._config.text import read_text
from .._errors import SetupError
from .._telemetry.log import event
from .entry import parse_entry
from .key_file import MAX_COMPLAINTS, change_stamp, in_own_thread, is_pipe, key_lines

#: Seconds between looks at the file, and so about the longest that a banned key's sessions go on.
CHECK_INTERVAL: Final = 1.0

_FINGERPRINT: Final = re.compile(r"SHA256:[A-Za-z\d+/]{43}(?![A-Za-z\d+/])")


class BanList:
    """The fingerprints of the banned keys and certificate authorities."""

    def __init__(self, path: Path) -> None:
        """Raises SetupError if the file cannot be read. If that happens later, the last list stays in force."""
        self.fingerprints: frozenset[str] = frozenset()
        self._path = path.absolute()
        self._is_pipe = is_pipe(path)
        self._stamp: object = None
        self._text: str | None = None
        self._trouble = ""
        self._reading = asyncio.Lock()
        self._on_change: Callable[[frozenset[str]], None] = lambda _fingerprints: None
        self._read()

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
        """Read the file if it has changed. A thread does that, so a long list holds up no session."""
        if not self._is_pipe and (self._stamp is None or self._stamp != change_stamp(self._path)):
            # A client that leaves in the middle of its login must not cancel the reading for everybody.
            await asyncio.shield(self._reread())

    async def _check_regularly(self) -> None:
        while True:
            await asyncio.sleep(CHECK_INTERVAL)
            await self.refresh()

    async def _reread(self) -> None:
        async with self._reading:
            before = self.fingerprints
            try:
                await in_own_thread(self._read)
                self._trouble = ""
            except SetupError as error:
                if str(error) != self._trouble:
                    self._trouble = str(error)
                    event("keys_unreadable", level=logging.ERROR, reason=error, effect="its last bans stay in force")
            if self.fingerprints is not before:
                self._on_change(self.fingerprints)

    def _read(self) -> None:
        stamp = change_stamp(self._path)
        text = read_text(self._path, "the banned keys file")
        if text != self._text:
            self.fingerprints = self._parse(text)
        self._stamp, self._text = stamp, text

    def _parse(self, text: str) -> frozenset[str]:
        fingerprints, problems = set(), 0
        for number, line in key_lines(text):
            try:
                fingerprints.add(_fingerprint_in(line))
            except ValueError as error:
                problems += 1
                if problems <= MAX_COMPLAINTS:
                    event("key_line_refused", level=logging.WARNING, file=self._path, line=number, reason=error)
        level = logging.DEBUG if self._text is None else logging.INFO
        event("bans_read", level=level, file=self._path, keys=len(fingerprints), problems=problems)
        return frozenset(fingerprints)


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
