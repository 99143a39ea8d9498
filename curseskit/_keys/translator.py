"""Lets an app that believes in one kind of terminal be used from another."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._frame import Modes
from .dialect import dialect_of
from .encoder import encode_key, encode_mouse
from .events import Key, Mouse
from .names import FUNCTION_KEYS, parse
from .scanner import Kind, Meaning, Scanner

if TYPE_CHECKING:
    from .._terminfo import Terminfo


class Translator:
    """Rewrites the keys and mouse reports of `source` as those of `target`. All else passes unchanged.

    `pending` and `expire` work as Decoder's do.
    """

    __slots__ = ("_scanner", "_source", "_target")

    def __init__(self, source: Terminfo, target: Terminfo) -> None:
        self._source = dialect_of(source)
        self._target = dialect_of(target)
        self._scanner = Scanner(self._source)

    @property
    def pending(self) -> bool:
        return self._scanner.pending

    def feed(self, data: bytes, modes: Modes) -> bytes:
        return b"".join([self._rewrite(meaning, sent, modes) for meaning, sent in self._scanner.feed(data)])

    def expire(self, modes: Modes) -> bytes:
        return b"".join([self._rewrite(meaning, sent, modes) for meaning, sent in self._scanner.expire()])

    def _rewrite(self, meaning: Meaning, sent: bytes, modes: Modes) -> bytes:
        if meaning is Kind.TEXT:
            return sent.replace(self._source.backspace, self._target.backspace)
        if isinstance(meaning, Mouse):
            return encode_mouse(meaning, modes)
        if isinstance(meaning, Key) and self._differs(meaning, sent):
            return encode_key(meaning, modes, self._target)
        return sent

    def _differs(self, key: Key, sent: bytes) -> bool:
        if key.name == "enter":  # that of the keypad
            return sent != self._target.sequences.get("enter")
        return key.name == "shift+tab" or parse(key.name)[0] in FUNCTION_KEYS
