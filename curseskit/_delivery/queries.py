"""Requests that only the owner's terminal can serve: questions about itself, and writes to its clipboard."""

from __future__ import annotations

import asyncio
import re
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from .._render.capabilities import Capabilities

#: Seconds for which a terminal's reply is awaited.
REPLY_TIME: Final = 10.0
#: Seconds for which a marker waits for the replies before it.
MARKER_TIME: Final = 2.0

# Every terminal answers this, and in order. So its reply shows that the questions before it will get none.
_MARKER: Final = b"\x1b[c"
# How many escape delays the start of a reply waits for its rest, if it could not be a whole key.
_PATIENCE: Final = 20

# A reply is passed to a program as if typed, so each is matched in full, and none has room for text.
_REPLY: Final = re.compile(
    rb"\x1b(?:\[(?:(\??)\d{1,5};\d{1,5}(?:;\d{1,3})?R|\?[\d;]{1,96}c|([46]);\d{1,6};\d{1,6}t|\?12;\d\$y|\?997;\dn)"
    rb"|\](1\d|4;\d{1,3});rgba?:[0-9a-fA-F/]{5,19}(?:\x07|\x1b\\)|P[01]\$r(?:\d? q)?\x1b\\)"
)
_START_OF_REPLY: Final = re.compile(rb"\x1b(?:\[[?\d;$]{0,100}|[\]P][\dra-gA-F;:/$ q]{0,32}\x1b?)?\Z")
_QUESTIONS_BY_ENDING: Final = {b"c": _MARKER, b"y": b"\x1b[?12$p", b"n": b"\x1b[?996n", b"\\": b"\x1bP$q q\x1b\\"}


def _question_of(reply: re.Match[bytes]) -> bytes:
    if reply[1] is not None:
        return b"\x1b[%s6n" % reply[1]
    if reply[2]:
        return b"\x1b[1%st" % reply[2]
    return b"\x1b]%s;?" % reply[3] if reply[3] else _QUESTIONS_BY_ENDING[reply[0][-1:]]


@dataclass(slots=True, eq=False)
class TerminalRequest:
    """One escape sequence for the owner's terminal alone. It changes nothing that the terminal shows."""

    data: bytes
    #: Set for a question, and called once, on the event loop, with the reply, or with b"" if none came in time.
    on_reply: Callable[[bytes], object] | None = None
    #: What `on_reply` gets if there is no terminal that could be asked.
    fallback: bytes = b""
    #: Whether the reply stays in the terminal's input, and `on_reply` gets only a copy.
    overheard: bool = False

    @classmethod
    def marker(cls, on_reached: Callable[[], object]) -> TerminalRequest:
        """A request that calls `on_reached` once all earlier questions are settled."""
        return cls(_MARKER, lambda _reply: on_reached())

    @property
    def question(self) -> bytes:
        """The sequence without the terminator of an OSC, which a reply need not repeat."""
        if self.data == b"\x1b[0c":
            return _MARKER
        return self.data.removesuffix(b"\a").removesuffix(b"\x1b\\") if self.data[1:2] == b"]" else self.data

    def suits(self, terminal: Capabilities) -> bool:
        """Whether that terminal can be sent the sequence without printing it."""
        return terminal.ecma if self.data.startswith(b"\x1b[") else terminal.takes_osc

    def settle(self, reply: bytes) -> None:
        on_reply, self.on_reply = self.on_reply, None
        if on_reply:
            on_reply(reply)

    def decline(self) -> None:
        """Settle a request that has no terminal to serve it."""
        self.settle(self.fallback)


class OpenQuestions:
    """The questions that one terminal has been sent. It takes their replies out of that terminal's input.

    Questions are settled in the order in which they were asked. `pending` and `expire` work as Decoder's do.
    """

    __slots__ = ("_asked", "_counts", "_held", "_waited")

    def __init__(self) -> None:
        self._asked: deque[tuple[TerminalRequest, list[asyncio.TimerHandle]]] = deque()
        self._counts: Counter[bytes] = Counter()
        self._held = b""
        self._waited = 0

    def add(self, request: TerminalRequest) -> None:
        loop = asyncio.get_running_loop()
        timers = [loop.call_later(REPLY_TIME, self._forget_through, request)]
        if request.data == _MARKER and not request.overheard:
            timers.append(loop.call_later(MARKER_TIME, self._give_up_through, request))
        self._asked.append((request, timers))
        self._counts[request.question] += 1

    @property
    def pending(self) -> bool:
        return bool(self._held)

    def feed(self, data: bytes) -> bytes:
        """Settle the questions that `data` replies to, and return the rest of it."""
        data, self._held, self._waited = self._held + data, b"", 0
        if not self._asked:
            return data
        data = _REPLY.sub(self._take_reply, data)
        if (
            self._asked
            and not self._asked[0][0].overheard
            and (start := _START_OF_REPLY.search(data, max(0, len(data) - 128)))
        ):
            data, self._held = data[: start.start()], start[0]
        return data

    def expire(self) -> bytes:
        self._waited += 1
        if len(self._held) > 2 and self._waited < _PATIENCE:
            return b""
        held, self._held = self._held, b""
        return held

    def close(self) -> None:
        """The terminal has gone, so each question gets its fallback."""
        while self._asked:
            self._pop().decline()

    def _take_reply(self, reply: re.Match[bytes]) -> bytes:
        question = _question_of(reply)
        if not self._counts[question]:
            return reply[0]
        while (request := self._pop()).question != question:
            request.settle(b"")
        request.settle(reply[0])
        return reply[0] if request.overheard else b""

    def _give_up_through(self, last: TerminalRequest) -> None:
        """Settle the questions up to `last`. They stay listed, so that a late reply is not taken for typing."""
        for request, _ in self._asked:
            request.settle(b"")
            if request is last:
                break

    def _forget_through(self, last: TerminalRequest) -> None:
        while (request := self._pop()) is not last:
            request.settle(b"")
        last.settle(b"")

    def _pop(self) -> TerminalRequest:
        request, timers = self._asked.popleft()
        for timer in timers:
            timer.cancel()
        self._counts[request.question] -= 1
        return request
