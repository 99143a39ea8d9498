"""The answers to a program's queries, from the emulator or from the owner's terminal, in the order of the queries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from ..queries import TerminalRequest
from ..scheduler import FrameScheduler

#: The bytes of open questions and of answers that wait behind them. Further queries get no answer.
MAX_OPEN: Final = 32 * 1024
#: The queries that programs wait for without a time limit. The emulator answers them if the terminal goes first.
AWAITED: Final = frozenset({"\x1b[6n", "\x1b[?6n", "\x1b[c", "\x1b[0c"})
_GONE: Final = b"gone"
# What a question weighs beside its bytes.
_QUESTION_WEIGHT: Final = 48


class Answers:
    """Keeps a program's answers in order. One thread at a time adds to it, and replies come on the event loop."""

    __slots__ = ("_opened", "_scheduler", "_settled", "reply")

    def __init__(self, scheduler: FrameScheduler, reply: Callable[[bytes], object]) -> None:
        #: Gives the program an answer. It is None once the program has ended.
        self.reply: Callable[[bytes], object] | None = reply
        self._scheduler = scheduler
        # Running weights. Each is changed by one side only, so they need no lock.
        self._opened = self._settled = 0

    def add(self, answer: bytes) -> None:
        """Take an answer that the emulator knows."""
        if self._opened == self._settled:
            self._give(answer)
        elif weight := self._reserve(answer):
            self._scheduler.request(TerminalRequest.marker(lambda: self._settle(answer, weight)))

    def forward(self, sequence: str) -> None:
        """Pass on a write to the clipboard, or a query that the emulator cannot answer."""
        if sequence.startswith("\x1b]52;"):
            self._scheduler.request(TerminalRequest(sequence.encode()))
        else:
            self.ask(sequence.encode())

    def ask(self, question: bytes, fallback: bytes = b"", on_reply: Callable[[bytes], object] | None = None) -> None:
        """Put a question to the owner's terminal. `on_reply` sees the reply before the program does."""

        def replied(reply: bytes) -> None:
            if on_reply and reply:
                on_reply(reply)
            self._settle(reply, weight)

        if weight := self._reserve(question):
            self._scheduler.request(TerminalRequest(question, replied, fallback))

    @property
    def has_room(self) -> bool:
        return self._opened - self._settled < MAX_OPEN // 2

    def overhear(self, question: bytes, on_report: Callable[[bytes], object], on_loss: Callable[[], object]) -> None:
        """Send a question whose reply reaches the program among the keys, and pass on a copy of a cursor report."""

        def replied(reply: bytes) -> None:
            self._settled += weight
            if reply is _GONE:
                on_loss()
            elif reply.endswith(b"R"):
                on_report(reply)

        weight = self._reserve(question)
        self._scheduler.request(TerminalRequest(question, replied, _GONE, overheard=True))

    def _reserve(self, data: bytes) -> int:
        """Count `data` as open and return its weight, or 0 if there is no room."""
        weight = len(data) + _QUESTION_WEIGHT
        if self._opened - self._settled + weight > MAX_OPEN:
            return 0
        self._opened += weight
        return weight

    def _settle(self, answer: bytes, weight: int) -> None:
        self._give(answer)
        self._settled += weight

    def _give(self, answer: bytes) -> None:
        if answer and (reply := self.reply):
            reply(answer)
