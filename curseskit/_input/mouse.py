"""Turns presses and releases into the events that getmouse gives."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from .._constants import (
    BUTTON1_CLICKED,
    BUTTON1_DOUBLE_CLICKED,
    BUTTON1_PRESSED,
    BUTTON1_RELEASED,
    BUTTON1_TRIPLE_CLICKED,
    BUTTON_ALT,
    BUTTON_CTRL,
    BUTTON_SHIFT,
    REPORT_MOUSE_POSITION,
)
from .._terminfo import Terminfo, tparm

EVERY_EVENT: Final = 2 * REPORT_MOUSE_POSITION - 1
_KEPT_EVENTS: Final = 8

# Each of the five buttons has five bits. These have one kind of event for all the buttons.
_BITS: Final = 5
_EACH_BUTTON: Final = sum(1 << _BITS * button for button in range(5))
_RELEASED: Final = BUTTON1_RELEASED * _EACH_BUTTON
_PRESSED: Final = BUTTON1_PRESSED * _EACH_BUTTON
_CLICKED: Final = BUTTON1_CLICKED * _EACH_BUTTON
_DOUBLE_CLICKED: Final = BUTTON1_DOUBLE_CLICKED * _EACH_BUTTON
_TRIPLE_CLICKED: Final = BUTTON1_TRIPLE_CLICKED * _EACH_BUTTON
_WHEEL_TURNED: Final = _PRESSED >> 3 * _BITS << 3 * _BITS

_MODIFIERS: Final = ((4, BUTTON_SHIFT), (8, BUTTON_ALT), (16, BUTTON_CTRL))
_WHEEL: Final = 64


#: How a report in the SGR form begins.
SGR_MOUSE: Final = b"\x1b[<"


def reporting(terminfo: Terminfo) -> tuple[int, bool]:
    """The tracking mode that the entry asks for, which is 0 without a mouse, and whether reports take the SGR form."""
    if "kmous" not in terminfo.strings and "xterm" not in terminfo.name:
        return 0, False
    modes = {int(number) for number in re.findall(rb"\d+", tparm(terminfo.strings.get("XM", b""), 1))}
    return max(modes & {9, 1000, 1002, 1003}, default=1000), 1006 in modes


def has_unlisted_sgr(terminfo: Terminfo) -> bool:
    """Whether the entry lists only reports that end at column 223, though the terminal has the SGR form too."""
    return terminfo.name.startswith(("tmux", "screen")) and reporting(terminfo) == (1000, False)


@dataclass(slots=True)
class MouseEvent:
    """One event as getmouse gives it. `state` holds the BUTTON bits."""

    x: int
    y: int
    state: int
    device: int = 0
    z: int = 0


class MouseQueue:
    """The last few mouse events of a screen. As in ncurses, the newest is taken first."""

    __slots__ = ("_events", "_held", "_run", "_wanted", "mask", "sgr")

    def __init__(self, sgr: bool) -> None:
        self.sgr = sgr
        self.mask = 0
        self._wanted = 0
        self._held = 0  # as the buttons' PRESSED bits
        self._events: list[MouseEvent] = []
        self._run = 0  # how many of them the app has not been told of

    def set_mask(self, mask: int) -> None:
        self.mask = mask
        # Whatever an event is made of is wanted too.
        mask |= (mask & _TRIPLE_CLICKED) >> 1
        mask |= (mask & _DOUBLE_CLICKED) >> 1
        self._wanted = mask | (mask & _CLICKED) >> 1 | (mask & _CLICKED) >> 2

    def put(self, event: MouseEvent) -> None:
        self._events.append(event)
        del self._events[:-_KEPT_EVENTS]

    def take(self) -> MouseEvent | None:
        while self._events:
            event = self._events.pop()
            if event.state & self._wanted:
                return event
        return None

    def report(self, code: int, x: int, y: int, released: bool) -> bool:
        """Take in a terminal's report. True if it can be no part of a click, so that there is nothing to wait for."""
        state = self._release(code) if released else self._press(code)
        state |= sum(bit for code_bit, bit in _MODIFIERS if code & code_bit)
        self.put(MouseEvent(x, y, state))
        self._run = min(self._run + 1, _KEPT_EVENTS)
        return bool(state & (REPORT_MOUSE_POSITION | _WHEEL_TURNED))

    def _press(self, code: int) -> int:
        button = code & 3
        if code >= _WHEEL:  # curses has no bits for a sideways wheel or for further buttons
            turned = code < 2 * _WHEEL and button < 2
            return BUTTON1_PRESSED << _BITS * (button + 3) if turned else REPORT_MOUSE_POSITION
        pressed = BUTTON1_PRESSED << _BITS * button
        if button == 3 or self._held & pressed:
            return REPORT_MOUSE_POSITION
        self._held |= pressed
        return pressed

    def _release(self, code: int) -> int:
        if not self.sgr:  # the X10 form does not say which
            lifted = self._held
        else:
            lifted = self._held & BUTTON1_PRESSED << _BITS * (code & 3) if code < _WHEEL else 0
        self._held &= ~lifted
        return lifted >> 1 or REPORT_MOUSE_POSITION

    def end_run(self) -> None:
        """The app is being given KEY_MOUSE, so what came so far is no part of a later click."""
        self._run = 0

    def resolve(self) -> bool:
        """The mouse has come to rest: join what it did into clicks. True if that ends in an event of the mask.

        If not, the run goes on. So an app that asks only for clicks gets one however long the button was held.
        """
        del self._events[: -self._run]
        self._join(self._click)
        self._join(self._repeated_click)
        self._events = [event for event in self._events if event.state & self._wanted]
        self._run = len(self._events)
        return bool(self._events and self._events[-1].state & self.mask)

    def _join(self, joined: Callable[[MouseEvent, MouseEvent], int]) -> None:
        events: list[MouseEvent] = []
        for event in self._events:
            if events and (state := joined(events[-1], event)):
                event.state = state
                events.pop()
            events.append(event)
        self._events = events

    def _click(self, first: MouseEvent, second: MouseEvent) -> int:
        pressed = first.state & _PRESSED
        if (first.x, first.y) != (second.x, second.y) or pressed >> 1 != second.state & _RELEASED:
            return 0
        clicked = pressed << 1 & self._wanted
        return second.state & ~(clicked >> 2) | clicked if clicked else 0

    def _repeated_click(self, first: MouseEvent, second: MouseEvent) -> int:
        clicked = second.state & _CLICKED
        if (first.x, first.y) != (second.x, second.y):
            return 0
        if double := (first.state & clicked) << 1 & self._wanted:
            return second.state & ~(double >> 1) | double
        if triple := (first.state & clicked << 1) << 1 & self._wanted:
            return second.state & ~(triple >> 2) | triple
        return 0
