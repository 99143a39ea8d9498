"""What a coroutine app sends beside its frames: lines that stay on the terminal, and writes to the clipboard."""

from __future__ import annotations

import re
from binascii import b2a_base64
from typing import Final

from .._draw.characters import spelling
from .loop_tty import LoopTty
from .outbox import ENTRY_WEIGHT
from .queries import TerminalRequest
from .scheduler import FrameScheduler

#: The most bytes of text in one copy. As base64 they are the 256 KiB that a hosted program may send.
MAX_COPY: Final = 192 * 1024
#: Neither printing nor copying can wait. Past this many bytes for a terminal that is behind or lent, they are dropped.
MAX_BACKLOG: Final = 4 << 20

_CONTROL: Final = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class SideOutput:
    """Sends one session's printed lines and copies, within a bound on what its terminal has not taken."""

    __slots__ = ("_backlog", "_scheduler", "_tty")

    def __init__(self, scheduler: FrameScheduler, tty: LoopTty) -> None:
        self._scheduler = scheduler
        self._tty = tty
        self._backlog = 0

    def print(self, text: str) -> None:
        """Print text and a line end. Control characters are spelt out, as `addstr` does."""
        shown = _CONTROL.sub(lambda control: spelling(ord(control[0])), text.replace("\r\n", "\n"))
        data = f"{shown}\n".replace("\n", "\r\n").encode(errors="replace")
        if self._has_room(data):
            self._tty.print(data)

    def copy(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"copy() takes a str, not {type(text).__name__}")
        data = text.encode(errors="replace")
        if len(data) > MAX_COPY:
            raise ValueError(f"cannot copy {len(data):,} bytes: the most is {MAX_COPY:,}, so copy a part of the text")
        sequence = b"\x1b]52;c;%s\a" % b2a_base64(data, newline=False)
        if self._has_room(sequence):
            self._scheduler.request(TerminalRequest(sequence))

    def _has_room(self, data: bytes) -> bool:
        behind = self._scheduler.congested or self._tty.lent
        self._backlog = self._backlog + len(data) + ENTRY_WEIGHT if behind else 0
        return self._backlog <= MAX_BACKLOG
