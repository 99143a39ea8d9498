"""From events to the bytes that a terminal would send for them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final

from .._frame import Modes
from .dialect import Dialect, dialect_of
from .events import Event, Focus, Key, Mouse, Paste
from .names import ALT, CHARACTER_KEYS, CTRL, FUNCTION_KEYS, SHIFT, named, parse
from .xterm import (
    BUTTONS,
    FOCUS_IN,
    FOCUS_OUT,
    LETTERS,
    MOTION,
    MOUSE_MODIFIERS,
    NO_BUTTON,
    NUMBERS,
    PASTE_END,
    PASTE_START,
    X10_OFFSET,
)

if TYPE_CHECKING:
    from .._terminfo import Terminfo

_LETTER_OF: Final = {name: letter.encode() for letter, name in LETTERS.items()}
_NUMBER_OF: Final = {name: number for number, name in NUMBERS.items()}
_CODE_OF: Final = {button: code for code, button in BUTTONS.items()}
_CURSOR_KEY: Final = re.compile(rb"\x1bO[A-FH]")
_CONTROLLABLE: Final = frozenset(" @[\\]^_abcdefghijklmnopqrstuvwxyz")
#: Terminals without keys past F12 send the first twelve with these modifiers, for F13, F25, F37, F49 and F61 on.
_HIGH_FUNCTION_KEYS: Final = (0, SHIFT, CTRL, CTRL | SHIFT, ALT, ALT | SHIFT)


def encode(event: Event, modes: Modes, terminfo: Terminfo) -> bytes:
    """Return the bytes that a terminal sends for an event. It sends none for a resize, or if its modes don't ask."""
    if isinstance(event, Key):
        return encode_key(event, modes, dialect_of(terminfo))
    if isinstance(event, Mouse):
        return encode_mouse(event, modes)
    if isinstance(event, Paste):
        data = event.text.replace("\r\n", "\r").replace("\n", "\r").encode()
        while modes.paste and PASTE_END in data:
            data = data.replace(PASTE_END, b"")
        return PASTE_START + data + PASTE_END if modes.paste else data
    if isinstance(event, Focus) and modes.focus:
        return FOCUS_IN if event.focused else FOCUS_OUT
    return b""


def encode_key(key: Key, modes: Modes, dialect: Dialect) -> bytes:
    base, modifiers = parse(key.name)
    if base in FUNCTION_KEYS:
        sequence = dialect.sequences.get(named(base, modifiers).name) or _function_key(base, modifiers)
        if not modes.app_cursor and _CURSOR_KEY.fullmatch(sequence):
            return b"\x1b[" + sequence[2:]
        return sequence
    if (base, modifiers) == ("tab", SHIFT):
        return dialect.sequences.get("shift+tab", b"\x1b[Z")
    char = CHARACTER_KEYS.get(base, base)
    if modifiers & CTRL:
        char = char.lower()[0]
    elif modifiers & SHIFT and len(base) == 1:
        char, modifiers = char.upper(), modifiers & ~SHIFT
    alt = b"\x1b" if modifiers & ALT else b""
    if modifiers & ~ALT == CTRL and char in _CONTROLLABLE and not modes.modified_keys:
        return alt + bytes([ord(char) & 0x1F])
    if modifiers & ~ALT or (alt and (base == "escape" or modes.modified_keys)):  # xterm's modifyOtherKeys
        return b"\x1b[27;%d;%d~" % (modifiers + 1, ord(char))
    return alt + (dialect.backspace if base == "backspace" else char.encode())


def _function_key(base: str, modifiers: int) -> bytes:
    if letter := _LETTER_OF.get(base):
        return b"\x1b[1;%d%s" % (modifiers + 1, letter) if modifiers else b"\x1bO" + letter
    if number := _NUMBER_OF.get(base):
        return b"\x1b[%d;%d~" % (number, modifiers + 1) if modifiers else b"\x1b[%d~" % number
    bank, index = divmod(int(base[1:]) - 1, 12)
    return _function_key(f"f{index + 1}", modifiers | _HIGH_FUNCTION_KEYS[bank])


def encode_mouse(mouse: Mouse, modes: Modes) -> bytes:
    _check(mouse)
    if not _is_reported(mouse, modes.mouse):
        return b""
    released = mouse.action == "release"
    code = NO_BUTTON if released and not modes.mouse_sgr else _CODE_OF[mouse.button]
    if mouse.action == "move":
        code |= MOTION
    if modes.mouse != 9:
        code |= sum(MOUSE_MODIFIERS[word] for word in mouse.modifiers)
    if modes.mouse_sgr:
        return b"\x1b[<%d;%d;%d%s" % (code, mouse.x + 1, mouse.y + 1, b"m" if released else b"M")
    numbers = [X10_OFFSET + number for number in (code, mouse.x + 1, mouse.y + 1)]
    return b"\x1b[M" + bytes(numbers) if max(numbers) < 256 else b""


def _check(mouse: Mouse) -> None:
    for what, values, choices in (
        ("button", [mouse.button], _CODE_OF),
        ("action", [mouse.action], ("press", "release", "move")),
        ("modifier", mouse.modifiers, MOUSE_MODIFIERS),
    ):
        for value in values:
            if value not in choices:
                raise ValueError(f"unknown mouse {what} {value!r}: use one of {', '.join(map(repr, choices))}")
    if mouse.y < 0 or mouse.x < 0:
        raise ValueError(f"the mouse cannot be at ({mouse.y}, {mouse.x}): rows and columns start at 0")


def _is_reported(mouse: Mouse, tracking: int) -> bool:
    if mouse.action == "move":
        return tracking == 1003 or (tracking == 1002 and mouse.button is not None)
    if mouse.action == "release":
        return tracking >= 1000 and not str(mouse.button).startswith("wheel")
    return tracking != 0
