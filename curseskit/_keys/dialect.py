"""The keys of one kind of terminal, as its terminfo entry gives them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Final

from .events import Key
from .names import SHIFT, character_key, named
from .xterm import key_of

if TYPE_CHECKING:
    from .._terminfo import Terminfo

_PLAIN: Final = {
    "kcuu1": "up", "kcud1": "down", "kcub1": "left", "kcuf1": "right", "khome": "home", "kend": "end",
    "kich1": "insert", "kdch1": "delete", "kpp": "pageup", "knp": "pagedown", "kbeg": "begin",
}  # fmt: skip

#: The capabilities of shifted keys. A digit after such a name, as in kUP5, is xterm's modifier parameter.
_SHIFTED: Final = {
    "kUP": "up", "kDN": "down", "kLFT": "left", "kRIT": "right", "kHOM": "home", "kEND": "end",
    "kIC": "insert", "kDC": "delete", "kPRV": "pageup", "kNXT": "pagedown",
}  # fmt: skip

#: F1 to F5 as the Linux console sends them, and PuTTY under any TERM. Their form is neither CSI nor SS3.
_CONSOLE_KEYS: Final = {b"\x1b[[%c" % letter: Key(f"f{number}") for number, letter in enumerate(b"ABCDE", start=1)}

#: For the keypad's operators, PuTTY sends what others send for F2 to F4 and a comma. Only its entry tells them apart.
_KEYPAD_OPERATORS: Final = {"kpADD": "+", "kpSUB": "-", "kpMUL": "*", "kpDIV": "/"}

_KEYPAD_KEY: Final = re.compile(rb"\x1bO[j-y]")

#: A character of well-formed UTF-8 (RFC 3629) that is neither ASCII nor a C1 control.
PRINTABLE_MULTIBYTE: Final = (
    rb"\xc2[\xa0-\xbf]|[\xc3-\xdf][\x80-\xbf]"
    rb"|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]"
    rb"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}"
)

_ASCII_KEYS: Final = {chr(code): key for code in range(128) if (key := character_key(chr(code)))}


class _CharacterKeys(dict[str, Key]):
    """Maps a character to its key. Only ASCII is stored, so that input cannot make the table grow."""

    def __missing__(self, char: str) -> Key:
        return Key(char, char)


def _capabilities() -> Iterator[tuple[str, Key]]:
    for capability, base in _PLAIN.items():
        yield capability, named(base)
    for number in range(1, 64):
        yield f"kf{number}", named(f"f{number}")
    for capability, base in _SHIFTED.items():
        yield capability, named(base, SHIFT)
        for parameter in range(3, 9):
            yield f"{capability}{parameter}", named(base, parameter - 1)
    yield "kcbt", named("tab", SHIFT)
    yield "kent", named("enter")


class Dialect:
    """The tables of key sequences for one kind of terminal, which all its sessions share."""

    __slots__ = ("backspace", "characters", "keys", "listed", "prefixes", "sequences", "text")

    def __init__(self, terminfo: Terminfo) -> None:
        #: What the entry says each key sends, by the key's name.
        self.sequences: Final[dict[str, bytes]] = {}
        #: Sequences of two bytes or more that are read by this table, and not by their form.
        self.keys: Final[dict[bytes, Key]] = {}
        for capability, key in _capabilities():
            sequence = terminfo.strings.get(capability, b"")
            if len(sequence) < 2 or 32 <= sequence[0] < 127:
                continue
            self.sequences[key.name] = sequence
            # Entries call Shift-F1 "F13", and vt100's call the keypad's digits F5 to F10.
            if not (key_of(sequence) and (b";" in sequence or _KEYPAD_KEY.fullmatch(sequence))):
                self.keys.setdefault(sequence, key)
        for capability, char in _KEYPAD_OPERATORS.items():
            if len(sequence := terminfo.strings.get(capability, b"")) > 2:
                self.keys.setdefault(sequence, _ASCII_KEYS[char])
        if b"\x1b[[" not in self.keys:  # a whole key on SCO consoles
            for sequence, key in _CONSOLE_KEYS.items():
                self.keys.setdefault(sequence, key)
        self.prefixes: Final = frozenset(sequence[:end] for sequence in self.keys for end in range(1, len(sequence)))

        #: Every sequence that the entry gives for some key, with a name here or not.
        self.listed: Final = frozenset(value for name, value in terminfo.strings.items() if name.startswith("k"))

        self.backspace: Final = b"\b" if terminfo.strings.get("kbs") == b"\b" else b"\x7f"
        #: DEL is Backspace everywhere: entries are often wrong about it.
        self.characters: Final = _CharacterKeys(_ASCII_KEYS)
        self.characters[self.backspace.decode()] = _ASCII_KEYS["\x7f"]
        #: A run of characters that are each a whole key.
        starts = re.escape(bytes({0x1B, *[sequence[0] for sequence in self.keys]}))
        self.text: Final = re.compile(rb"(?:[^%s\x80-\xff]+|(?![%s])(?:%s))+" % (starts, starts, PRINTABLE_MULTIBYTE))

    def characters_with(self, erase: bytes) -> dict[str, Key]:
        """The keys of characters for a user whose erase key is `erase`. Ctrl-H is Backspace if it erases."""
        return _CharacterKeys(self.characters | {"\b": _ASCII_KEYS["\x7f"]}) if erase == b"\b" else self.characters


@lru_cache(maxsize=64)
def dialect_of(terminfo: Terminfo) -> Dialect:
    return Dialect(terminfo)
