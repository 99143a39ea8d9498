"""From our events to prompt_toolkit's key presses."""

from __future__ import annotations

from typing import Final

from prompt_toolkit.key_binding import KeyPress
from prompt_toolkit.keys import Keys

from .._frame import Modes
from .._keys import Event, Key, Mouse, Paste, encode
from .._keys.names import ALT, CHARACTER_KEYS, CTRL, SHIFT, SUPER, parse
from .._terminfo import load

_BY_NAME: Final = {key.value: key for key in Keys}
_OTHER_NAMES: Final = {"enter": "c-m", "tab": "c-i", "backspace": "c-h", "c-space": "c-@", "c-/": "c-_"}
_ALL_REPORTS: Final = Modes(mouse=1003, mouse_sgr=True)
_XTERM: Final = "xterm-256color"


class Press(KeyPress):
    """A key press that knows its event, so that keys which the app left unread can be given back."""

    def __init__(self, key: Keys | str, data: str, event: Event | None) -> None:
        super().__init__(key, data)
        self.event = event


def presses(event: Event) -> list[KeyPress]:
    if isinstance(event, Paste):
        return [Press(Keys.BracketedPaste, event.text, event)]
    if isinstance(event, Mouse):
        report = _as_xterm_sends(event)
        return [Press(Keys.Vt100MouseEvent, report, event)] if report else []
    if not isinstance(event, Key):
        return []
    if event.text:
        return [Press(event.text, event.text, event)]
    base, modifiers = parse(event.name)
    if modifiers & SUPER:
        return []
    if modifiers & ALT:
        # prompt_toolkit has Escape and then the key. The event goes with the first, which is the first to be used.
        return [Press(Keys.Escape, "\x1b", event), *_press(base, modifiers & ~ALT, None)]
    return _press(base, modifiers, event)


def _press(base: str, modifiers: int, event: Event | None) -> list[KeyPress]:
    if not modifiers and (len(base) == 1 or base == "space"):
        char = CHARACTER_KEYS.get(base, base)
        return [Press(char, char, event)]
    # It has names for only some combinations. The others lose a modifier, as they do on an older terminal.
    for kept in dict.fromkeys((modifiers, modifiers & CTRL, 0)):
        name = "c-" * bool(kept & CTRL) + "s-" * bool(kept & SHIFT) + base
        if key := _BY_NAME.get(_OTHER_NAMES.get(name, name)):
            prefix = "ctrl+" * bool(kept & CTRL) + "shift+" * bool(kept & SHIFT)
            return [Press(key, _as_xterm_sends(Key(prefix + base)), event)]
    return [Press(" ", " ", event)] if base == "space" else []


def _as_xterm_sends(event: Event) -> str:
    return encode(event, _ALL_REPORTS, load(_XTERM)).decode(errors="ignore")
