"""The escape sequences that change a `Modes` value."""

from __future__ import annotations

import re
from typing import Any, Final

from .._frame import SHELL_MODES, Modes

ALTERNATE_SCREEN: Final = frozenset({47, 1047, 1049})

_FLAGS: Final = {1: "app_cursor", 66: "app_keypad", 1004: "focus", 1006: "mouse_sgr", 2004: "paste"}
_MOUSE: Final = frozenset({9, 1000, 1002, 1003})
_BLINK, _VISIBLE = 12, 25
_MODE_LIST: Final = re.compile(r"\x1b\[(\??)([0-9;]*)([hl])")
_SHAPE: Final = re.compile(r"\x1b\[([0-6]?) q")


def mode_list(sequence: str) -> tuple[bool, list[int], bool] | None:
    """For a sequence that sets or resets modes: whether they are DEC's private ones, their numbers, and which."""
    found = _MODE_LIST.fullmatch(sequence)
    return (bool(found[1]), [int(n) for n in found[2].split(";") if n], found[3] == "h") if found else None


class ModeTracker:
    __slots__ = ("_loud", "modes")

    def __init__(self) -> None:
        self.modes = SHELL_MODES
        #: Whether the cursor is very visible when it is shown.
        self._loud = False

    def follow(self, sequence: str) -> None:
        """Apply a sequence, if it is one of those that matter here."""
        if listed := mode_list(sequence):
            private, numbers, on = listed
            for number in numbers:
                if private:
                    self.set_private(number, on)
                elif number == 34:  # cvvis and cnorm of screen and tmux
                    self.set_private(_BLINK, not on)
        elif sequence in ("\x1b=", "\x1b>"):
            self._change(app_keypad=sequence == "\x1b=")
        elif shape := _SHAPE.fullmatch(sequence):
            self._change(cursor_shape=int(shape[1] or 0))
        elif sequence in ("\x1b[?0c", "\x1b[?8c"):  # those of the Linux console
            self.set_private(_BLINK, sequence == "\x1b[?8c")
        elif sequence == "\x1b[!p":
            self._loud = False
            self._change(cursor=1, app_cursor=False, app_keypad=False)
        elif sequence == "\x1bc":
            self._loud = False
            self.modes = SHELL_MODES

    def set_private(self, number: int, on: bool) -> None:
        if number in _FLAGS:
            self._change(**{_FLAGS[number]: on})
        elif number in _MOUSE:
            self._change(mouse=number if on else 0)  # in xterm, resetting any of them ends whichever is set
        elif number == _VISIBLE:
            self._change(cursor=1 + self._loud if on else 0)
        elif number == _BLINK:
            self._loud = on
            self._change(cursor=self.modes.cursor and 1 + on)

    def is_set(self, number: int) -> bool | None:
        """The state of a private mode, or None if it is not one of these."""
        if number in _FLAGS:
            return bool(getattr(self.modes, _FLAGS[number]))
        if number in _MOUSE:
            return self.modes.mouse == number
        return {_VISIBLE: self.modes.cursor > 0, _BLINK: self._loud}.get(number)

    def follow_change(self, before: Modes, after: Modes) -> None:
        """Do what a terminal does when curses goes from one value to the other: what both agree on is not sent."""
        if before != after:
            self._change(
                **{name: new for name, old, new in zip(Modes._fields, before, after, strict=True) if new != old}
            )

    def _change(self, **fields: Any) -> None:
        self.modes = self.modes._replace(**fields)
