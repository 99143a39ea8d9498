"""Sending input as a person's terminal would: once the app has started, and encoded for the modes that it has set."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from time import monotonic
from typing import Any

from curseskit import Focus, Key, Mouse, Paste
from curseskit._internal import Modes, Terminfo, encode

from ._waiter import Waiter

__tracebackhide__ = True

#: Input that an app takes for the start of a sequence until its escape delay has passed.
_UNFINISHED = (b"\x1b", b"\x1b[", b"\x1bO")
#: Seconds that outlast the escape delay of ncurses.
_LONGEST_ESCAPE_DELAY = 1.2
#: Seconds that outlast the escape delay of curseskit.
_SHORT_ESCAPE_DELAY = 0.2
_EVERY_MODE = Modes(app_cursor=True, app_keypad=True, mouse=1003, mouse_sgr=True, paste=True)
_BUTTONS, _MODIFIERS = ("left", "middle", "right"), ("alt", "ctrl", "shift")

Point = tuple[int, int]


class Sender:
    """The keyboard and mouse of one connection."""

    def __init__(self, waiter: Waiter, terminfo: Terminfo) -> None:
        self._waiter = waiter
        self._receiver = waiter.receiver
        self._terminfo = terminfo
        self._unfinished_since: float | None = None
        self._modes_known = False

    async def ready(self) -> None:
        """Wait until input would be taken as a person's is: after the app has started, and apart from an Escape."""
        await self._waiter.start()
        if self._unfinished_since is not None:
            # Only time tells Escape from the start of a sequence. An answer shows that the app has got that far,
            # unless it was to something else, so the short delay is still kept.
            remaining = self._unfinished_since + _LONGEST_ESCAPE_DELAY - monotonic()
            self._unfinished_since = None
            await self._waiter.answer(max(remaining, 0))
            await self._receiver.until(lambda: self._receiver.closed, _SHORT_ESCAPE_DELAY)
        self._require_open()

    def send(self, data: bytes, label: str, *, raw: bool = False) -> None:
        """Send bytes now. Unless they are `raw`, an Escape at their end holds the next input back."""
        self._require_open()
        self._waiter.note_input(label, data)
        self._receiver.send(data)
        self._unfinished_since = monotonic() if data.endswith(_UNFINISHED) and not raw else None

    async def press(self, names: Sequence[str]) -> None:
        for name in names:
            encode(Key(name), _EVERY_MODE, self._terminfo)  # A misspelt name fails before anything is sent.
        for name in names:
            await self.event(Key(name), f"press {name}")

    async def event(self, event: Key | Paste, label: str) -> None:
        """Send a key or a paste."""
        waiter, receiver = self._waiter, self._receiver
        await self.ready()

        def now() -> bytes:
            return encode(event, receiver.screen.modes, self._terminfo)

        with_modes = encode(event, _EVERY_MODE, self._terminfo)
        if not (self._modes_known or waiter.has_seen_the_app) and now() != with_modes:
            # The first output may have come before the app set its modes.
            await receiver.until(lambda: now() == with_modes or receiver.closed or receiver.screen.text, waiter.grace)
            await waiter.briefly(lambda: now() == with_modes or receiver.closed)
            self._modes_known = True
        self.send(now(), label)

    async def mouse(self, events: Sequence[Mouse], label: str) -> None:
        modes = await self._modes_with("mouse", "the app to turn the mouse on")
        self.send(b"".join(encode(event, modes, self._terminfo) for event in events), label)

    async def focus(self, focused: bool) -> None:
        modes = await self._modes_with("focus", "the app to ask for focus events")
        self.send(encode(Focus(focused), modes, self._terminfo), "focus" if focused else "blur")

    async def _modes_with(self, mode: str, name: str) -> Modes:
        await self.ready()
        screen = self._receiver.screen
        if not getattr(screen.modes, mode):
            screen = await self._waiter.until(lambda screen: getattr(screen.modes, mode), name, None)
        return screen.modes

    def _require_open(self) -> None:
        if self._receiver.closed:
            raise self._waiter.failure(f"Cannot send input: {self._receiver.ending}.")


class HeldButton:
    """A mouse button, with the modifier keys that are held along with it."""

    def __init__(self, button: str, modifiers: Iterable[str]) -> None:
        self._button: Any = button
        self._modifiers = frozenset([modifiers] if isinstance(modifiers, str) else modifiers)
        if button not in _BUTTONS or not self._modifiers <= set(_MODIFIERS):
            raise ValueError(f"The button is one of {_BUTTONS}, and the modifiers are among {_MODIFIERS}.")

    def stroke(self, start: Point, end: Point) -> list[Mouse]:
        """A press at `start`, a move through each cell of a straight line, and a release at `end`."""
        down, right = end[0] - start[0], end[1] - start[1]
        steps = max(abs(down), abs(right))
        path = [(start[0] + round(down * n / steps), start[1] + round(right * n / steps)) for n in range(1, steps + 1)]
        return [
            Mouse(*start, self._button, "press", self._modifiers),
            *(Mouse(y, x, self._button, "move", self._modifiers) for y, x in path),
            Mouse(*end, self._button, "release", self._modifiers),
        ]
