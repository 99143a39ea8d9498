"""Terminal settings as values, and the escape sequences that change them."""

from __future__ import annotations

import re
from string import punctuation
from typing import Any, Final, NamedTuple
from urllib.parse import quote

from .._frame import SHELL_MODES, Modes
from .sequences import MAX_STRING

ALTERNATE_SCREEN: Final = frozenset({47, 1047, 1049})
LINK_START: Final = "\x1b]8;"

_FLAGS: Final = {1: "app_cursor", 66: "app_keypad", 1004: "focus", 1006: "mouse_sgr", 1016: "mouse_sgr", 2004: "paste"}
MOUSE_MODES: Final = frozenset({9, 1000, 1002, 1003})
_BLINK, _VISIBLE = 12, 25
# The last two are mouse encodings that programs ask for beside 1006, and that are ignored.
_FOLLOWED: Final = frozenset({*_FLAGS, *MOUSE_MODES, _BLINK, _VISIBLE, 1005, 1015})
_MODE_LIST: Final = re.compile(r"\x1b\[(\??)([0-9;]*)([hl])")
_SHAPE: Final = re.compile(r"\x1b\[([0-6]?) q")


def mode_list(sequence: str) -> tuple[bool, list[int], bool] | None:
    """Parse a sequence that sets or resets modes: whether they are DEC's, their numbers, and whether it sets them."""
    found = _MODE_LIST.fullmatch(sequence)
    return (bool(found[1]), [int(n) for n in found[2].split(";") if n], found[3] == "h") if found else None


def link_of(sequence: str) -> str:
    """The address in an OSC 8, as printable ASCII. It is "" for one that ends a link, and for one that is too long."""
    address = "".join(sequence.removesuffix("\a").removesuffix("\x1b\\").split(";", 2)[2:])
    address = quote(address, safe=punctuation)
    return address if len(address) < MAX_STRING else ""


def link_sequence(address: str) -> str:
    """The OSC 8 that starts a link to `address`, or for "" ends one."""
    return f"{LINK_START};{address}\x1b\\"


def only_sets_modes(sequence: str) -> bool:
    """Whether a ModeTracker follows everything that a sequence does."""
    if listed := mode_list(sequence):
        return listed[0] and _FOLLOWED.issuperset(listed[1])
    return sequence in ("\x1b=", "\x1b>") or bool(_SHAPE.fullmatch(sequence))


class ModeTracker:
    """Follows the cursor, keypad, mouse and paste modes that a program's output sets."""

    __slots__ = ("_loud", "modes")

    def __init__(self) -> None:
        self.modes = SHELL_MODES
        #: Whether the cursor is very visible when it is shown.
        self._loud = False

    def follow(self, sequence: str) -> None:
        """Apply a sequence if it sets one of the tracked modes."""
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
        elif number in MOUSE_MODES:
            self._change(mouse=number if on else 0)  # in xterm, resetting any of them ends whichever is set
        elif number == _VISIBLE:
            self._change(cursor=1 + self._loud if on else 0)
        elif number == _BLINK:
            self._loud = on
            self._change(cursor=self.modes.cursor and 1 + on)

    def set_modified_keys(self, on: bool) -> None:
        self._change(modified_keys=on)

    def is_set(self, number: int) -> bool | None:
        """The state of a private mode, or None if it is not tracked."""
        if number in _FLAGS:
            return bool(getattr(self.modes, _FLAGS[number]))
        if number in MOUSE_MODES:
            return self.modes.mouse == number
        return {_VISIBLE: self.modes.cursor > 0, _BLINK: self._loud}.get(number)

    def follow_change(self, before: Modes, after: Modes) -> None:
        """Apply only the modes that differ between two values, since curses would send only those."""
        if before != after:
            self._change(
                **{name: new for name, old, new in zip(Modes._fields, before, after, strict=True) if new != old}
            )

    def _change(self, **fields: Any) -> None:
        self.modes = self.modes._replace(**fields)


class Writing(NamedTuple):
    """The settings that decide what becomes of a printed character."""

    autowrap: bool = True
    insert: bool = False
    link: str = ""

    @property
    def start(self) -> str:
        """The sequences that take a terminal from the usual settings to these."""
        return "\x1b[?7l" * (not self.autowrap) + "\x1b[4h" * self.insert + (self.link and link_sequence(self.link))

    @property
    def end(self) -> str:
        """The sequences that take it back."""
        return (self.link and link_sequence("")) + "\x1b[4l" * self.insert + "\x1b[?7h" * (not self.autowrap)

    def around(self, text: str) -> str:
        """Wrap text so that it sets what it needs and puts that back, and output can end anywhere."""
        return self.start + text + self.end

    def after(self, sequence: str) -> Writing:
        if sequence.startswith(LINK_START):
            return self._replace(link=link_of(sequence))
        if sequence == "\x1b[!p":
            return Writing()
        private, numbers, on = mode_list(sequence) or (False, [], False)
        if (7 if private else 4) in numbers:
            return self._replace(autowrap=on) if private else self._replace(insert=on)
        return self
