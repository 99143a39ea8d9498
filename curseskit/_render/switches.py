"""What a terminal holds besides cells: its screens, modes, title and bell."""

from __future__ import annotations

from typing import Final

from .._frame import Modes
from .._terminfo import Terminfo
from .capabilities import CSI, OSC, Capabilities, expand, string

MAX_TITLE: Final = 256

_CURSOR_KEYS: Final = (CSI + "?1l", CSI + "?1h")
_KEYPAD: Final = ("\x1b>", "\x1b=")
_TITLE_STACK: Final = (CSI + "22;0;0t", CSI + "23;0;0t")
#: Each asks for, or ends, both xterm's modifyOtherKeys and kitty's protocol, whose flags 1 and 4 tell keys apart and
#: name their shifted characters. A terminal skips the one that it lacks.
_MODIFIED_KEYS: Final = (f"{CSI}<u{CSI}>4m", f"{CSI}>4;2m{CSI}>5u")
_NOTHING: Final = ("", "")


def _private_mode(number: int, on: bool) -> str:
    return f"{CSI}?{number}{'h' if on else 'l'}"


def _switch(terminfo: Terminfo, off: str, on: str, mode: int, implied: bool) -> tuple[str, str]:
    if string(terminfo, off) and string(terminfo, on):
        return string(terminfo, off), string(terminfo, on)
    return (_private_mode(mode, False), _private_mode(mode, True)) if implied else _NOTHING


def _as_text(title: str) -> str:
    """Show a title's controls as curses does, so that none can end the sequence that carries the title."""
    shown = [
        char if char.isprintable() else "^" + chr(ord(char) ^ 64) if char < " " or char == "\x7f" else " "
        for char in title[:MAX_TITLE]
    ]
    return "".join(shown)[:MAX_TITLE]


class Switches:
    """The sequences that switch one type of terminal's screens, modes and title, and ring its bell."""

    def __init__(self, terminfo: Terminfo, can: Capabilities) -> None:
        self.leave_alternate: Final = string(terminfo, "rmcup")
        self.enter_alternate: Final = string(terminfo, "smcup") if self.leave_alternate else ""
        self.bell: Final = string(terminfo, "bel") or string(terminfo, "flash")
        self.flash: Final = string(terminfo, "flash") or self.bell
        self.begin_update: Final = expand(terminfo, "Sync", 1)
        self.end_update: Final = expand(terminfo, "Sync", 2)

        # An entry often names fewer modes than its terminal has, as with TERM=screen in tmux. A program that asks for
        # one with its own escape code would get it under sshd, and an ECMA-48 terminal ignores a mode that it lacks.
        hidden, normal, very_visible = [string(terminfo, name) for name in ("civis", "cnorm", "cvvis")]
        standard = (_private_mode(25, False), _private_mode(25, True), "") if can.ecma else ("", "", "")
        self._cursors: Final = (hidden, normal, very_visible) if normal else standard
        self._shapes: Final = [
            expand(terminfo, "Ss", shape) or (f"{CSI}{shape} q" if can.takes_osc else "") for shape in range(7)
        ]
        self._has_mouse: Final = can.ecma or string(terminfo, "kmous").startswith(CSI)
        self._paste: Final = _switch(terminfo, "BD", "BE", 2004, can.ecma)
        self._focus: Final = _switch(terminfo, "fd", "fe", 1004, can.ecma)
        # An older terminal might overlook the < or >, and restore its cursor or underline its text.
        self._modified_keys: Final = _MODIFIED_KEYS if can.takes_osc else _NOTHING

        # The app may have asked in another terminal's terms, so each of DEC's two modes is set only if this one has it.
        transmit = string(terminfo, "smkx")
        separable = not transmit.replace(_CURSOR_KEYS[1], "").replace(_KEYPAD[1], "")
        self._cursor_keys: Final = _CURSOR_KEYS if separable and _CURSOR_KEYS[1] in transmit else _NOTHING
        self._keypad: Final = _KEYPAD if separable and _KEYPAD[1] in transmit else _NOTHING
        self._other_keypad: Final = _NOTHING if separable else (string(terminfo, "rmkx"), transmit)

        start, end = string(terminfo, "TS") or expand(terminfo, "tsl", 0), string(terminfo, "fsl")
        if not (start.startswith(OSC) and end):  # a real status line is not a title
            start, end = (OSC + "2;", "\a") if can.takes_osc else _NOTHING
        self._title: Final = (start, end)
        self._title_stack: Final = _TITLE_STACK if _TITLE_STACK[0] in self.enter_alternate else _NOTHING

    def modes(self, old: Modes, new: Modes) -> str:
        if old is new or old == new:
            return ""
        out = self._cursor(old, new)
        if self._has_mouse:
            if old.mouse != new.mouse:
                out += _private_mode(old.mouse, False) if old.mouse else ""
                out += _private_mode(new.mouse, True) if new.mouse else ""
            if old.mouse_sgr != new.mouse_sgr:
                out += _private_mode(1006, new.mouse_sgr)
        for before, after, sequences in (
            (old.app_cursor, new.app_cursor, self._cursor_keys),
            (old.app_keypad, new.app_keypad, self._keypad),
            (old.app_cursor or old.app_keypad, new.app_cursor or new.app_keypad, self._other_keypad),
            (old.paste, new.paste, self._paste),
            (old.focus, new.focus, self._focus),
            (old.modified_keys, new.modified_keys, self._modified_keys),
        ):
            if before != after:
                out += sequences[1] if after else sequences[0]
        return out

    def _cursor(self, old: Modes, new: Modes) -> str:
        out = ""
        if old.cursor != new.cursor:
            hidden, normal, very_visible = self._cursors
            if new.cursor == 0:
                out = hidden or (normal if old.cursor == 2 else "")
            else:  # some entries' cvvis does not undo civis
                out = normal if new.cursor == 1 or old.cursor == 0 else ""
                out += very_visible if new.cursor == 2 else ""
        # cnorm stops the blinking that a shape asked for. Shape 0 is the user's own, which Se is often not.
        if old.cursor_shape != new.cursor_shape or (out and new.cursor and new.cursor_shape):
            out += self._shapes[new.cursor_shape]
        return out

    def title(self, old: str | None, new: str | None) -> str:
        start, end = self._title
        if old == new or not start:
            return ""
        push, pop = self._title_stack
        if new is None:
            return pop or start + end
        return (push if old is None else "") + start + _as_text(new) + end
