"""The forms of keys and mouse reports that most terminals share, whatever their TERM says."""

from __future__ import annotations

import re
import sys
from typing import Final

from .events import Action, Button, Key, Mouse
from .names import CTRL, SHIFT, character_key, named

PASTE_START: Final = b"\x1b[200~"
PASTE_END: Final = b"\x1b[201~"
FOCUS_IN: Final = b"\x1b[I"
FOCUS_OUT: Final = b"\x1b[O"

#: Keys sent as CSI or SS3 and a letter.
LETTERS: Final = {
    "A": "up", "B": "down", "C": "right", "D": "left", "E": "begin", "F": "end", "H": "home",
    "P": "f1", "Q": "f2", "R": "f3", "S": "f4",
}  # fmt: skip

#: Keys sent as CSI, a number and a tilde.
NUMBERS: Final = {
    1: "home", 2: "insert", 3: "delete", 4: "end", 5: "pageup", 6: "pagedown", 7: "home", 8: "end",
    11: "f1", 12: "f2", 13: "f3", 14: "f4", 15: "f5", 17: "f6", 18: "f7", 19: "f8", 20: "f9", 21: "f10",
    23: "f11", 24: "f12", 25: "f13", 26: "f14", 28: "f15", 29: "f16", 31: "f17", 32: "f18", 33: "f19", 34: "f20",
}  # fmt: skip

#: What the numeric keypad's keys are marked with, by the letter that they send after SS3 in application mode.
_KEYPAD: Final = dict(zip("jklmnopqrstuvwxyMXI", "*+,-./0123456789\r=\t", strict=True))

#: What the keypad's keys are marked with, by the private-use codes that the kitty protocol gives them.
_KITTY_KEYPAD: Final = dict(enumerate("0123456789./*-+\r=,", start=57399))
#: The kitty protocol's codes for F13 to F35, and for the keypad's keys when Num Lock is off.
_KITTY_NAMED: Final = {57363 + number: f"f{number}" for number in range(13, 36)} | dict(
    enumerate("left right up down pageup pagedown home end insert delete begin".split(), start=57417)
)
_PRIVATE_USE: Final = range(0xE000, 0xF900)
_SURROGATES: Final = range(0xD800, 0xE000)
_KITTY_RELEASE: Final = b"3"

_RXVT_ARROWS: Final = {"a": "up", "b": "down", "c": "right", "d": "left"}
_RXVT_MODIFIERS: Final = {"~": 0, "$": SHIFT, "^": CTRL, "@": CTRL | SHIFT}

_KEY: Final = re.compile(rb"\x1b([\[O])(\d*)(?::[\d:]*)?(?:;(\d*)(?::(\d))?(?:;(\d*)[\d:]*)?)?([$@-~])")
#: In the kitty protocol a key's code may be followed by that of its shifted character, and of its US layout's.
_ALTERNATES: Final = re.compile(rb"\x1b\[\d+:(\d*):?(\d*)")


def key_of(sequence: bytes) -> Key | None:
    """The key that a whole CSI or SS3 sequence stands for, if any."""
    match = _KEY.fullmatch(sequence)
    if not match or match[4] == _KITTY_RELEASE:
        return None
    ss3, final = match[1] == b"O", match[6].decode()
    first, second = int(match[2] or 1), int(match[3] or 1)
    if ss3 and match[3] is None:
        first, second = 1, first
    if not 1 <= second <= 256:
        return None
    modifiers = (second - 1) & 15  # the higher bits are locks
    if ss3 and final in _KEYPAD:
        return character_key(_KEYPAD[final], modifiers)
    if final == "u":
        return _coded_key(_kitty_code(sequence, first, modifiers), modifiers) if match[2] else None
    if final == "~" and first == 27:  # modifyOtherKeys
        return _coded_key(int(match[5]), modifiers) if match[5] else None
    if final in _RXVT_MODIFIERS:
        base = (NUMBERS.get(first) or _KITTY_NAMED.get(first)) if match[2] and not ss3 else None
        return named(base, modifiers | _RXVT_MODIFIERS[final]) if base else None
    if final in _RXVT_ARROWS and len(sequence) == 3:
        return named(_RXVT_ARROWS[final], CTRL if ss3 else SHIFT)
    if first != 1 or (final == "R" and second > 16):  # a cursor report ends as F3 does
        return None
    if final == "Z":
        return named("tab", modifiers | SHIFT)
    return named(LETTERS[final], modifiers) if final in LETTERS else None


def _kitty_code(sequence: bytes, code: int, modifiers: int) -> int:
    """Choose among a key's codes the one that other terminals send: Alt-# for Alt-Shift-3, and Ctrl-C in any script."""
    if alternates := _ALTERNATES.match(sequence):
        shifted, latin = alternates.groups()
        if latin and code > 0x7F and modifiers & CTRL:
            return int(latin)
        if shifted and modifiers & SHIFT:
            return int(shifted)
    return code


def _coded_key(code: int, modifiers: int) -> Key | None:
    if code in _KITTY_NAMED:
        return named(_KITTY_NAMED[code], modifiers)
    if code in _KITTY_KEYPAD:
        return character_key(_KITTY_KEYPAD[code], modifiers)
    if code > sys.maxunicode or code in _PRIVATE_USE or code in _SURROGATES:
        return None
    return character_key("\x7f" if code == 8 else chr(code), modifiers)


BUTTONS: Final[dict[int, Button | None]] = {
    0: "left", 1: "middle", 2: "right", 3: None,
    64: "wheel_up", 65: "wheel_down", 66: "wheel_left", 67: "wheel_right", 128: "back", 129: "forward",
}  # fmt: skip
MOUSE_MODIFIERS: Final = {"shift": 4, "alt": 8, "ctrl": 16}
MOTION: Final = 32
NO_BUTTON: Final = 3
#: The X10 form adds this to each number, to make it a printable byte.
X10_OFFSET: Final = 32

_MODIFIER_BITS: Final = sum(MOUSE_MODIFIERS.values())
_MOUSE: Final = re.compile(rb"\x1b\[(<?)(\d{1,3});(\d{1,5});(\d{1,5})([Mm])")


def mouse_of(sequence: bytes) -> Mouse | None:
    """The report that a whole sequence in the X10, SGR or urxvt form stands for, if any."""
    released = False
    if len(sequence) == 6 and sequence.startswith(b"\x1b[M"):
        code, x, y = (byte - X10_OFFSET for byte in sequence[3:])
    elif match := _MOUSE.fullmatch(sequence):
        code, x, y = int(match[2]) - (0 if match[1] else X10_OFFSET), int(match[3]), int(match[4])
        released = match[5] == b"m"
    else:
        return None
    number = code & ~(_MODIFIER_BITS | MOTION)
    if number not in BUTTONS or x < 1 or y < 1:
        return None
    action: Action = "move" if code & MOTION else "release" if released or number == NO_BUTTON else "press"
    modifiers = frozenset([word for word, bit in MOUSE_MODIFIERS.items() if code & bit])
    return Mouse(y - 1, x - 1, BUTTONS[number], action, modifiers)
