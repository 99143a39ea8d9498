"""A file that is read again when it changes."""

from __future__ import annotations

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Final

from .._config.text import read_text
from .._errors import SetupError
from .._telemetry.log import event
from .._threads import in_own_thread
from .modes import check_trusted

#: A file's times are coarse: one that changed this recently could change again and keep them.
_SETTLING_TIME: Final = 2.0
#: The bytes of a file that takes only a few milliseconds to parse.
MAX_READ_ON_THE_LOOP: Final = 32 * 1024


class WatchedFile(ABC):
    """Follows a file of keys. For a long file, a subclass's methods are called in a thread."""

    def __init__(self, path: Path, what: str) -> None:
        """Read the file, or raise SetupError. `what` names it in messages."""
        self._path = path.absolute()
        self._what = what
        self._is_pipe = is_pipe(path)
        self._stamp: object = None
        self._text: str | None = None
        self._trouble = ""
        self._reading = asyncio.Lock()
        self._read_at = 0.0
        self._read(logging.DEBUG)

    @abstractmethod
    def _parse(self, text: str, log_level: int) -> None:
        """Put a new text in force and log that, or raise SetupError."""

    @abstractmethod
    def _do_without(self) -> str:
        """Go on with a file that can no longer be used. Returns the effect of that, for the log."""

    async def refresh(self) -> None:
        """Read the file if it has changed. A thread does that for a long one, so that it holds up only logins."""
        if self._is_pipe:
            return  # A pipe, as from the shell's <(command), can be read only once.
        if self._stamp is not None and self._stamp == _change_stamp(self._path):
            return
        if self._reading.locked() or _size_of(self._path) > MAX_READ_ON_THE_LOOP:
            # A client that leaves in the middle of its login must not cancel the reading for everybody.
            await asyncio.shield(self._reread_in_a_thread(time.monotonic()))
        else:
            self._reread()

    async def _reread_in_a_thread(self, asked_at: float) -> None:
        async with self._reading:
            if self._read_at <= asked_at:  # Logins that have waited together share the next reading.
                self._read_at = time.monotonic()
                await in_own_thread(self._reread)

    def _reread(self) -> None:
        try:
            self._read(logging.INFO)
            self._trouble = ""
        except SetupError as error:
            self._stamp = self._text = None
            effect = self._do_without()
            if str(error) != self._trouble:
                self._trouble = str(error)
                event("keys_unreadable", level=logging.ERROR, reason=error, effect=effect)

    def _read(self, log_level: int) -> None:
        stamp = _change_stamp(self._path)
        check_trusted(self._path, self._what)
        text = read_text(self._path, self._what)
        if text != self._text:
            self._parse(text, log_level)
        self._stamp, self._text = stamp, text


def is_pipe(path: Path) -> bool:
    try:
        return path.is_fifo()
    except OSError:
        return False


def _change_stamp(path: Path) -> object:
    """A value that changes whenever a file does, or None if the file must be read to tell."""
    try:
        status = path.stat()
    except OSError:
        return None
    if abs(time.time() - status.st_ctime) < _SETTLING_TIME:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
