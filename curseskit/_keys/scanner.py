"""Cuts a terminal's bytes into tokens, in the same places however the bytes were split into packets."""

from __future__ import annotations

import re
from dataclasses import replace
from enum import Enum, auto
from typing import Final, TypeAlias

from .dialect import PRINTABLE_MULTIBYTE, Dialect
from .events import Button, Key, Mouse
from .names import ALT, character_key
from .xterm import PASTE_END, PASTE_START, key_of, mouse_of

#: A sequence of more bytes than this is no key, and is skipped as it arrives.
MAX_SEQUENCE: Final = 64
#: How many escape delays to wait for the rest of a sequence or character that has clearly begun.
SEQUENCE_PATIENCE: Final = 20
#: How many escape delays to wait for more of a paste, before taking it to have ended.
PASTE_PATIENCE: Final = 60
#: A packet as long as this is more of the paste. A shorter one may be somebody typing at a paste that never ends.
_STILL_PASTING: Final = 16

_ESC: Final = 0x1B
_ESCAPE: Final = Key("escape")
_PARAMETERS: Final = re.compile(rb"[ -?]*")
_SS3_PARAMETERS: Final = re.compile(rb"[\d;]{0,8}")
_RXVT_SHIFTED: Final = re.compile(rb"\x1b\[\d{1,2}\$")
_STRING_BODY: Final = re.compile(rb"[^\x00-\x1f]*")
#: OSC, DCS and APC start as Alt and a key does. They are told from it by how their reports go on.
_STRING_START: Final = re.compile(rb"\x1b(?:\][\dlL]|P[\d>!$+=]|_G)")
_REPORT: Final = re.compile(rb"\x1b\[(?:[?>=][\d;]+[cnu]|\??[\d;]+\$y|\d+;\d+R)")
_MULTIBYTE: Final = re.compile(PRINTABLE_MULTIBYTE)
_MULTIBYTE_START: Final = re.compile(rb"[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{0,2}")


class TokenKind(Enum):
    """What a token is, if it is neither one key nor a mouse report."""

    TEXT = auto()  # UTF-8, a key for each character
    UNKNOWN = auto()
    PASTE_START = auto()
    PASTED = auto()
    PASTE_END = auto()


class _Inside(Enum):
    """The long runs of input that the scanner can be in the middle of."""

    PASTE = auto()
    STRING = auto()
    LONG_SEQUENCE = auto()


Meaning: TypeAlias = Key | Mouse | TokenKind
Token: TypeAlias = tuple[Meaning, bytes]
#: A token's meaning and where it ends, or None if it takes more bytes to tell.
_Found: TypeAlias = tuple[Meaning, int] | None


class Scanner:
    """Splits the input of one terminal into tokens. Every byte that is fed comes out in exactly one, in order."""

    __slots__ = ("_button", "_dialect", "_held", "_inside", "_waited")

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._held = b""
        self._inside: _Inside | None = None
        self._waited = 0
        self._button: Button | None = None

    @property
    def pending(self) -> bool:
        return bool(self._held) or self._inside is not None

    @property
    def held(self) -> bytes:
        """The bytes that are in no token yet."""
        return self._held

    def feed(self, data: bytes) -> list[Token]:
        if not data:
            return []
        tokens: list[Token] = []
        if self._waited:
            if self._inside is None and not self._continues(data):
                tokens.append((TokenKind.UNKNOWN, self.unread()))
            if self._inside is not _Inside.PASTE or len(data) >= _STILL_PASTING:
                self._waited = 0
        return tokens + self._scan(self._held + data, final=False)

    def expire(self) -> list[Token]:
        self._waited += 1
        if self._inside is _Inside.PASTE:
            if self._waited < PASTE_PATIENCE:
                return []
            return [(TokenKind.PASTED, self.unread()), (TokenKind.PASTE_END, b"")]
        if self._inside is None and self._held and self._is_only_a_start():
            return [] if self._waited < SEQUENCE_PATIENCE else [(TokenKind.UNKNOWN, self.unread())]
        return self._scan(self.unread(), final=True)

    def unread(self) -> bytes:
        held, self._held, self._inside, self._waited = self._held, b"", None, 0
        return held

    def _is_only_a_start(self) -> bool:
        """Whether the held bytes would mean nothing as they are. ESC and ESC [ would: they are keys."""
        return len(self._held) > 2 or not self._held.isascii()

    def _continues(self, data: bytes) -> bool:
        """Whether bytes that come after a pause are the rest of what is held, and not a new key."""
        joined = self._held + data[:MAX_SEQUENCE]
        found = self._next(joined, 0, final=False)
        self._inside = None
        if found is None:
            return True
        meaning, end = found
        return end > len(self._held) and (meaning is not TokenKind.UNKNOWN or bool(_REPORT.fullmatch(joined, 0, end)))

    def _scan(self, data: bytes, final: bool) -> list[Token]:
        tokens: list[Token] = []
        start = 0
        while start < len(data):
            found = self._next(data, start, final) if self._inside is None else self._rest(data, start)
            if found is None:
                break
            meaning, end = found
            if isinstance(meaning, Mouse):
                meaning = self._with_button(meaning)
            if end > start:
                tokens.append((meaning, data[start:end]))
            start = end
        self._held = data[start:]
        return tokens

    def _with_button(self, mouse: Mouse) -> Mouse:
        """The X10 form does not say which button was released: it is the last that was pressed."""
        if mouse.action == "release" and mouse.button is None:
            return replace(mouse, button=self._button)
        if mouse.action == "press" and not str(mouse.button).startswith("wheel"):
            self._button = mouse.button
        return mouse

    def _next(self, data: bytes, start: int, final: bool) -> _Found:
        dialect = self._dialect
        if text := dialect.text.match(data, start):
            return TokenKind.TEXT, text.end()
        end = start + 1
        while data[start:end] in dialect.prefixes:
            if end == len(data):
                if final:
                    break
                return None
            end += 1
        if key := dialect.keys.get(data[start:end]):
            return key, end
        if data[start] == _ESC:
            return self._escape(data, start, final)
        return self._character(data, start, 0, final)

    def _character(self, data: bytes, start: int, modifiers: int, final: bool) -> _Found:
        if data[start] < 0x80:
            char = "\x7f" if data[start] == self._dialect.backspace[0] else chr(data[start])
            return character_key(char, modifiers) or TokenKind.UNKNOWN, start + 1
        if whole := _MULTIBYTE.match(data, start):
            return character_key(whole[0].decode(), modifiers) or TokenKind.UNKNOWN, whole.end()
        if not final and _MULTIBYTE_START.fullmatch(data, start):
            return None
        return TokenKind.UNKNOWN, start + 1

    def _escape(self, data: bytes, start: int, final: bool) -> _Found:
        second = data[start + 1 : start + 2]
        if not second:
            return (_ESCAPE, start + 1) if final else None
        if second[0] == _ESC:
            return _ESCAPE, start + 1
        if second in b"[O]P_":
            if start + 2 == len(data):
                if not final:
                    return None
            elif second in b"[O" and 0x20 <= data[start + 2] < 0x7F:
                return self._control_sequence(data, start)
            elif _STRING_START.match(data, start):
                self._inside = _Inside.STRING
                return TokenKind.UNKNOWN, start + 3
        found = self._character(data, start + 1, ALT, final)
        return (_ESCAPE, start + 1) if found and found[0] is TokenKind.UNKNOWN else found

    def _control_sequence(self, data: bytes, start: int) -> _Found:
        if data.startswith(b"\x1b[M", start):
            return self._x10_mouse(data, start)
        if shifted := _RXVT_SHIFTED.match(data, start):
            return key_of(shifted[0]) or TokenKind.UNKNOWN, shifted.end()
        end = _end_of(_SS3_PARAMETERS if data[start + 1] == ord("O") else _PARAMETERS, data, start + 2)
        if end - start > MAX_SEQUENCE:
            self._inside = _Inside.LONG_SEQUENCE
            return TokenKind.UNKNOWN, end
        if end == len(data):
            return None
        if not 0x40 <= data[end] < 0x7F:
            return TokenKind.UNKNOWN, end
        sequence = data[start : end + 1]
        if sequence == PASTE_START:
            self._inside = _Inside.PASTE
            return TokenKind.PASTE_START, end + 1
        return mouse_of(sequence) or key_of(sequence) or TokenKind.UNKNOWN, end + 1

    def _x10_mouse(self, data: bytes, start: int) -> _Found:
        for end in range(start + 3, start + 6):
            if end == len(data):
                return None
            if 0 < data[end] < 0x20:  # a position past the last that fits is sent as NUL
                return TokenKind.UNKNOWN, end
        return mouse_of(data[start : start + 6]) or TokenKind.UNKNOWN, start + 6

    def _rest(self, data: bytes, start: int) -> _Found:
        """Find the next piece of a paste or a skipped sequence. Each is passed on at once, so that none piles up."""
        if self._inside is _Inside.PASTE:
            return self._rest_of_paste(data, start)
        string = self._inside is _Inside.STRING
        end = _end_of(_STRING_BODY if string else _PARAMETERS, data, start)
        if end > start:
            return TokenKind.UNKNOWN, end
        if string and data[start] == _ESC and start + 1 == len(data):
            return None
        self._inside = None
        if not string:
            return TokenKind.UNKNOWN, start + (0x40 <= data[start] < 0x7F)
        return TokenKind.UNKNOWN, start + (2 if data.startswith(b"\x1b\\", start) else data[start] == 0x07)

    def _rest_of_paste(self, data: bytes, start: int) -> _Found:
        end = data.find(PASTE_END, start)
        if end == start:
            self._inside, self._waited = None, 0
            return TokenKind.PASTE_END, start + len(PASTE_END)
        if end < 0:
            end = data.rfind(b"\x1b", max(start, len(data) - len(PASTE_END)))
            if end < 0 or not PASTE_END.startswith(data[end:]):
                end = len(data)
        return (TokenKind.PASTED, end) if end > start else None


def _end_of(run: re.Pattern[bytes], data: bytes, start: int) -> int:
    match = run.match(data, start)
    return match.end() if match else start
