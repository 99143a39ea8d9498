"""Waiting on one connection of a terminal, and saying what went wrong when a wait fails."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from time import monotonic

from ._journal import Journal
from ._link import NetworkLink
from ._receiver import Receiver
from ._screenshot import Screenshot
from ._server_handle import Crash, ServerHandle

__tracebackhide__ = True

#: How long to wait for an app that shows nothing, or that has not set the mode which a key depends on.
_START_GRACE = 3.0
#: How long output must have stopped for the app to count as done with its input.
_QUIET = 0.25
#: The number of short waits into which `briefly` divides its time.
_STEPS = 25


class Waiter:
    """The waits of one connection. One that fails raises AssertionError with the screen and any crash of the app."""

    def __init__(
        self, receiver: Receiver, handle: ServerHandle, journal: Journal, timeout: float, link: NetworkLink
    ) -> None:
        self.receiver = receiver
        self.journal = journal
        self.timeout = timeout
        #: Whether a wait of the test's has been met by something that the app drew.
        self.has_seen_the_app = False
        self._handle = handle
        self._link = link
        self._started = False
        self._last_input: deque[str] = deque(maxlen=12)
        self._writes_at_last_input: int | None = None
        #: Whether the test has sent input, and has not waited for anything that came after it.
        self._unchecked_input = False

    def note_input(self, label: str, data: bytes = b"") -> None:
        self.journal.add("input", label, data)
        self._last_input.append(label.removeprefix("press "))
        self._unchecked_input = True
        self._writes_at_last_input = len(self.receiver.writes)

    def seconds(self, timeout: float | None) -> float:
        return self.timeout if timeout is None else timeout

    @property
    def grace(self) -> float:
        """How long to wait for a sign that the app has started, which may never come."""
        return min(self.timeout, _START_GRACE + self._round_trip)

    @property
    def _round_trip(self) -> float:
        return 2 * self._link.delay

    # What a test waits for.

    async def until(
        self,
        holds: Callable[[Screenshot], object],
        name: str,
        timeout: float | None,
        advice: Callable[[Screenshot], str] | None = None,
    ) -> Screenshot:
        """Return the first screen of which `holds` is true. A failure gives its `name`, and `advice` on the last."""
        with self.journal.waiting(name):
            if screen := await self.first(holds, timeout):
                return screen
            raise self.gave_up(name, timeout, advice(self.receiver.screen) if advice else "")

    async def first(self, holds: Callable[[Screenshot], object], timeout: float | None) -> Screenshot | None:
        """The first screen of which `holds` is true, or None if the time or the session ends before there is one."""
        receiver, met = self.receiver, False

        def over() -> bool:
            nonlocal met
            met = bool(holds(receiver.screen))
            return met or receiver.closed

        screen = await receiver.until(over, self.seconds(timeout))
        if screen is None or not met:
            return None
        if receiver.writes:
            self._started = self.has_seen_the_app = True
        if len(receiver.writes) != self._writes_at_last_input:
            self._unchecked_input = False
        return screen

    async def status(self, timeout: float | None) -> int:
        receiver, name = self.receiver, "an exit status"
        with self.journal.waiting(name):
            await receiver.until(lambda: receiver.closed, self.seconds(timeout))
            if not receiver.closed or receiver.status is None:
                raise self.gave_up(name, timeout)
        return receiver.status

    async def crash(self, timeout: float | None) -> BaseException:
        receiver, name = self.receiver, "the app to crash"

        def over() -> bool:
            crash = self.own_crash()
            if crash and not crash.ends_a_session:
                return True
            return receiver.closed and (crash is not None or receiver.status is not None)

        with self.journal.waiting(name):
            await receiver.until(over, self.seconds(timeout))
            if (crash := self.own_crash()) is None:
                raise self.gave_up(name, timeout)
        self._handle.crashes.remove(crash)
        return crash.error

    # Waits that give the app time. They end without complaint if nothing comes.

    async def start(self) -> None:
        if not self._started:
            await self.receiver.until(lambda: self.receiver.writes or self.receiver.closed, self.grace)
            self._started = True

    async def first_text(self) -> None:
        """Wait for the app's first text, since its first write may only clear the screen."""
        receiver = self.receiver
        if not any(write.screen.text for write in receiver.writes):
            await receiver.until(lambda: receiver.screen.text or receiver.closed, self.grace)

    async def answer(self, timeout: float) -> None:
        """Wait for a write that came after the last input."""
        receiver = self.receiver
        if (before := self._writes_at_last_input) is not None:
            await receiver.until(lambda: len(receiver.writes) > before or receiver.closed, timeout)

    async def briefly(self, condition: Callable[[], object]) -> None:
        """Wait a moment, in steps, so that a stall of the whole process does not use the moment up."""
        for _ in range(_STEPS):
            if await self.receiver.until(condition, (_QUIET + self._round_trip) / _STEPS):
                return

    async def settle(self) -> None:
        """Let the app act on the last input, so that a crash which that input causes is seen."""
        receiver = self.receiver
        await self.briefly(
            lambda: receiver.closed or ((self._started or receiver.writes) and not self._unchecked_input)
        )

    async def stillness(
        self, same: Callable[[Screenshot, Screenshot], bool], timeout: float | None
    ) -> Screenshot | None:
        """The screen, once it has stayed the `same` for a moment. None means that it went on changing."""
        receiver, link = self.receiver, self._link
        await self.first_text()
        await self.answer(self.grace)
        deadline = monotonic() + self.seconds(timeout)
        screen, moment = receiver.screen, _QUIET + self._round_trip
        while True:
            arrived = len(receiver.writes)
            if changed := await receiver.until(lambda: not same(screen, receiver.screen), moment):  # noqa: B023
                screen = changed
            # On a slow link, the screen is not still while a frame that had set out is on its way.
            elif not (link.is_receiving and len(receiver.writes) == arrived):
                return receiver.screen
            if monotonic() > deadline:
                return None

    # Failures.

    def own_crash(self) -> Crash | None:
        return next((crash for crash in self._handle.crashes if crash.user in (self.journal.user, None)), None)

    def gave_up(self, expected: str, timeout: float | None, advice: str = "") -> AssertionError:
        reason = self.receiver.ending if self.receiver.closed else f"{self.seconds(timeout):g} s passed"
        return self.failure(f"Expected {expected}, but {reason}.", advice)

    def failure(self, headline: str, advice: str = "") -> AssertionError:
        return AssertionError("\n".join(filter(None, [headline, self.report(), self._handle.take_crashes(), advice])))

    def report(self) -> str:
        receiver = self.receiver
        lines = [f"The screen of {self.journal.user!r}:", str(receiver.screen)]
        if not receiver.screen.alternate:
            left = next((write.screen for write in reversed(receiver.writes) if write.screen.alternate), None)
            if left:
                lines += ["Before the app left full-screen mode:", str(left)]
        if not receiver.closed and not any(write.screen.text for write in receiver.writes):
            lines.append("The app has shown no text yet. What it draws appears after refresh() or noutrefresh().")
        if receiver.stderr:
            lines.append(f"Standard error: {receiver.stderr[-1000:].decode(errors='replace')!r}")
        return "\n".join([*lines, f"Last input: {', '.join(self._last_input) or 'none'}"])
