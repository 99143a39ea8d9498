"""How keys are spelled."""

from __future__ import annotations

from typing import Final

from .events import Key

# The bits of xterm's modifier parameter, which is sent as one more than their sum.
SHIFT: Final = 1
ALT: Final = 2
CTRL: Final = 4
SUPER: Final = 8

#: In the order in which a name lists them.
MODIFIERS: Final = {"ctrl": CTRL, "alt": ALT, "shift": SHIFT, "super": SUPER}

#: Keys that have a character code, and a word for a name.
CHARACTER_KEYS: Final = {"tab": "\t", "enter": "\r", "escape": "\x1b", "space": " ", "backspace": "\x7f"}
_CHARACTER_NAMES: Final = {char: name for name, char in CHARACTER_KEYS.items()} | {"\n": "enter"}

FUNCTION_KEYS: Final = frozenset(
    ["up", "down", "left", "right", "home", "end", "begin", "insert", "delete", "pageup", "pagedown"]
    + [f"f{number}" for number in range(1, 64)]
)


def named(base: str, modifiers: int = 0) -> Key:
    return Key("".join([f"{word}+" for word, bit in MODIFIERS.items() if modifiers & bit]) + base)


def character_key(char: str, modifiers: int = 0) -> Key | None:
    """The key that sends a character. None for the C1 controls, which no key sends."""
    if char in _CHARACTER_NAMES:
        base = _CHARACTER_NAMES[char]
    elif char < " ":
        base = chr(ord(char) + 64).lower() if char != "\0" else "space"
        modifiers |= CTRL
    elif "\x80" <= char <= "\x9f":
        return None
    elif modifiers & CTRL:
        base = char.lower()[0]
    elif modifiers & SHIFT:
        # Without Ctrl, Shift shows in the character itself.
        base = char = char.upper() if len(char.upper()) == 1 else char
        modifiers &= ~SHIFT
    else:
        base = char
    if (base, modifiers) == ("space", SHIFT):
        return Key("shift+space", " ")  # Shift is often still held between two words in capitals.
    if modifiers:
        return named(base, modifiers)
    return Key(base, char if char >= " " and char != "\x7f" else "")


def parse(name: str) -> tuple[str, int]:
    """Split a key's name into the bare key and its modifier bits."""
    words, plus, base = name[:-1].rpartition("+")
    base += name[-1:]
    modifiers = words.split("+") if plus else []
    known = len(base) == 1 or base in FUNCTION_KEYS or base in CHARACTER_KEYS
    if not known or not all(word in MODIFIERS for word in modifiers):
        raise ValueError(f"unknown key {name!r}: {_advice(name)}")
    return base, sum({MODIFIERS[word] for word in modifiers})


_OTHER_SPELLINGS: Final = {
    "return": "enter",
    "esc": "escape",
    "del": "delete",
    "ins": "insert",
    "pgup": "pageup",
    "pgdn": "pagedown",
    "control": "ctrl",
    "c": "ctrl",
    "meta": "alt",
    "option": "alt",
    "m": "alt",
    "cmd": "super",
}


def _advice(name: str) -> str:
    from difflib import get_close_matches

    def nearest(word: str, choices: list[str]) -> str | None:
        word = word.lower().removeprefix("key_")
        return next(iter(get_close_matches(_OTHER_SPELLINGS.get(word, word), choices, n=1)), None)

    *modifiers, base = name.replace("-", "+").split("+")
    words = [nearest(word, list(MODIFIERS)) for word in modifiers]
    if "ctrl" in words:
        base = base.lower()
    words.append(base if len(base) == 1 else nearest(base, [*FUNCTION_KEYS, *CHARACTER_KEYS]))
    if all(words):
        return f"did you mean {'+'.join(filter(None, words))!r}?"
    return 'a key is one character, or a name such as "enter", "pageup", "f5" or "ctrl+c"'
