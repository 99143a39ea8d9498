"""Gives an app the keys and mouse reports of the terminal that it believes in, whatever the real one sends."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Final

from .._frame import Modes
from .dialect import dialect_of
from .encoder import encode_key, encode_mouse
from .events import Key, Mouse
from .names import FUNCTION_KEYS, parse
from .scanner import Meaning, Scanner, Token, TokenKind
from .xterm import key_of

if TYPE_CHECKING:
    from .._terminfo import Terminfo

_ERASE_KEYS: Final = (b"\b", b"\x7f")
# In a few bytes, `in` finds a number ten times as fast as it finds a bytes object.
_ESC: Final = 0x1B
#: What only a program that has asked is sent: keys in kitty's forms, and a cursor report that looks like F3.
_ASKED_FOR: Final = re.compile(rb"\x1b\[(?:[\d;:]*u|[\d;]*:.*|\d+;(?:[19]|\d\d+)[A-Z~])")


class Translator:
    """Rewrites the keys and mouse reports of `source` as those of `target`. All else passes unchanged.

    Terminals send keys that their own entry lacks, so there is work even when `source` is `target`. In that case what
    the entry lists is left alone, and nothing is held back. Between two kinds of terminal, only what cannot be a whole
    key waits for its rest, so Escape is never late and never joins the next key.

    `erase` is the erase key at each end. `pending` and `expire` work as Decoder's do.
    """

    __slots__ = ("_characters", "_passed", "_same", "_scanner", "_target", "target")

    def __init__(self, source: Terminfo, target: Terminfo, erase: tuple[bytes, bytes] = (b"", b"")) -> None:
        dialect, self._target = dialect_of(source), dialect_of(target)
        self.target: Final = target
        self._same = source is target
        self._scanner = Scanner(dialect)
        #: How many of the bytes that the scanner holds have been passed on already.
        self._passed = 0
        changes = {dialect.backspace: self._target.backspace}
        if erase[0] in _ERASE_KEYS and erase[1] in _ERASE_KEYS:
            changes[erase[0]] = erase[1]
        changes = {old: new for old, new in changes.items() if old != new}
        self._characters = bytes.maketrans(b"".join(changes), b"".join(changes.values())) if changes else None

    @property
    def pending(self) -> bool:
        return self._scanner.pending

    def feed(self, data: bytes, modes: Modes) -> bytes:
        if self._same and _ESC not in data and not self._scanner.pending:
            return data.translate(self._characters)
        return self._translate(self._scanner.feed(data), modes)

    def expire(self, modes: Modes) -> bytes:
        return self._translate(self._scanner.expire(), modes)

    def _translate(self, tokens: list[Token], modes: Modes) -> bytes:
        out = []
        for meaning, sent in tokens:
            rewritten, passed = self._rewrite(meaning, sent, modes), self._passed
            out.append((rewritten if rewritten.startswith(sent[:passed]) else sent)[passed:])
            self._passed = max(0, passed - len(sent))
        held = self._scanner.held
        if self._same or len(held) <= 2:
            out.append(held[self._passed :])
            self._passed = len(held)
        return b"".join(out)

    def _rewrite(self, meaning: Meaning, sent: bytes, modes: Modes) -> bytes:
        if meaning is TokenKind.TEXT:
            return sent.translate(self._characters)
        if isinstance(meaning, Mouse):
            return sent if self._same and not modes.mouse else encode_mouse(meaning, modes)
        if not isinstance(meaning, Key) or _ASKED_FOR.fullmatch(sent):
            return sent
        if self._same:
            wanted = sent not in self._target.listed and meaning.name in self._target.sequences
        else:
            wanted = self._differs(meaning, sent)
        return encode_key(meaning, modes, self._target) if wanted else sent

    def _differs(self, key: Key, sent: bytes) -> bool:
        if key.name == "enter":  # Only the keypad's Enter comes as a sequence.
            return sent != self._target.sequences.get("enter")
        if key.text and sent.startswith(b"\x1bO"):  # The target may read this as another key, as xterm does PuTTY's.
            return key_of(sent) != key or self._target.keys.get(sent, key) != key
        return key.name == "shift+tab" or parse(key.name)[0] in FUNCTION_KEYS
