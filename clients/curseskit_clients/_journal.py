"""What happened at each terminal of a test, kept for `--screen-traces`.

A step only refers to objects that exist anyway. Nothing is formatted unless the test fails.
"""

from __future__ import annotations

from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ._screenshot import Screenshot

Kind = Literal["connection", "closed", "input", "wait", "frame", "command", "crash"]


@dataclass(slots=True, eq=False)
class Step:
    """One entry of a trace's timeline. A wait stands at the time when it ended."""

    kind: Kind
    text: str
    #: The journal of the terminal where it happened, or None for a crash, which happens in the server.
    journal: Journal | None = None
    time: float = 0
    #: What the terminal showed after the step, and for a frame, before it.
    screen: Screenshot | None = None
    before: Screenshot | None = None
    #: The file and line of the test's call.
    where: tuple[str, int] | None = None
    #: The bytes that were sent or received.
    data: bytes = b""
    #: How long a wait took, or None if it has not ended.
    seconds: float | None = None
    #: What a wait or the app raised.
    error: BaseException | None = None
    #: For a snapshot that did not match, the stored text and that of the screen.
    mismatch: tuple[str, str] | None = None


#: The steps of the test that is running, or None when no trace is wanted.
steps: list[Step] | None = None


def record(step: Step) -> Step:
    step.time = monotonic()
    if steps is not None:
        steps.append(step)
    return step


class Journal:
    """One terminal's part in the trace. It lasts through reconnections."""

    #: What the terminal shows now.
    screen: Screenshot

    def __init__(self, user: str) -> None:
        self.user = user
        #: The file and line of the test's latest call on this terminal.
        self.where: tuple[str, int] | None = None

    def add(self, kind: Kind, text: str, data: bytes = b"") -> Step:
        """Record what the test's latest call did."""
        return record(Step(kind, text, self, screen=self.screen, where=self.where, data=data))

    def add_frame(self, data: bytes, screen: Screenshot) -> None:
        if steps is not None:
            record(Step("frame", "", self, screen=screen, before=self.screen, data=data))
        self.screen = screen

    def note(self, kind: Kind, text: str) -> None:
        """Record something that belongs to no awaited call."""
        record(Step(kind, text, self, screen=self.screen))

    def waiting(self, text: str, kind: Kind = "wait") -> Wait:
        return Wait(self, self.add(kind, text))


class Wait:
    """The context manager around a wait, which records how long it took and how it ended."""

    def __init__(self, journal: Journal, step: Step) -> None:
        self._journal, self._step = journal, step

    def __enter__(self) -> Step:
        return self._step

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        step, now = self._step, monotonic()
        step.seconds, step.time, step.screen = now - step.time, now, self._journal.screen
        step.error = error if steps is not None else None
